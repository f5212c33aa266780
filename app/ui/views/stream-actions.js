// Mute, reset and delete.

import { api, streamPath } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { settingsLink } from "../lib/format.js";
import { runbookButton } from "../parts/annotations.js";
import { ask, confirmed } from "../parts/dialog.js";
import { field, select } from "../parts/fields.js";
import { action, toast } from "../parts/notices.js";

const MUTES = [
  ["15m", "15 minutes"],
  ["1h", "1 hour"],
  ["8h", "8 hours"],
  ["1d", "1 day"],
  ["7d", "1 week"],
  ["30d", "30 days"],
];

/** A function from the stream, or null if it is unreadable, to its buttons. */
export function streamActions(id, refresh) {
  const path = streamPath(id);

  const mute = action(async () => {
    const length = select("duration", MUTES, "1h");
    const hint = "Alarms are still logged and shown here, but not delivered.";
    if (
      !(await ask({ title: "Mute this stream", body: field("For", length, hint), action: "Mute" }))
    )
      return;
    await api.post(`${path}/mute`, { json: { duration: length.value } });
    refresh();
  });

  const unmute = action(async () => {
    await api.delete(`${path}/mute`);
    toast("Alarms are delivered again.");
    refresh();
  });

  const reset = action(async () => {
    const loss = `“${id}” forgets what is usual and learns again from the next observation. Its settings and alarms stay.`;
    if (!(await confirmed("Reset this stream?", loss, "Reset"))) return;
    await api.post(`${path}/reset`);
    toast("Learning again from the next observation.");
    refresh();
  });

  const remove = action(async () => {
    const loss = `“${id}” loses its settings, its history and what it has learnt. Its alarms stay in the log.`;
    if (!(await confirmed("Delete this stream?", loss, "Delete"))) return;
    await api.delete(path);
    toast("Stream deleted.");
    location.hash = "#/";
  });

  const button = (key, text, onclick) =>
    h("button", { type: "button", "data-key": key, onclick }, text);
  return (stream) => [
    runbookButton(stream?.runbook),
    stream && h("a.button", { href: settingsLink(id) }, "Settings"),
    stream &&
      (stream.muted_until ? button("mute", "Unmute", unmute) : button("mute", "Mute", mute)),
    button("reset", "Reset", reset),
    button("delete", "Delete", remove),
  ];
}
