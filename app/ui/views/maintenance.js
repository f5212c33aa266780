// Maintenance windows: those that are on or to come, and a form for another.

import { api } from "../lib/api.js";
import { fill, h, patch } from "../lib/dom.js";
import { duration, localZone, moment } from "../lib/format.js";
import { poll } from "../lib/poll.js";
import { refused, typedDuration } from "../lib/typed.js";
import { labelChips, streamsMatching } from "../parts/badges.js";
import { confirmed } from "../parts/dialog.js";
import { checkbox, field, noteInput, pairs, textInput, zoneInput } from "../parts/fields.js";
import { card } from "../parts/layout.js";
import { matching, matchPreview } from "../parts/matches.js";
import { action, empty, failure, loading, refusal, toast } from "../parts/notices.js";

const MOST_CHECKED = 50; // windows, for whether they match a stream

/** "Every Saturday at 22:00 (Europe/Berlin)". */
function weeklyStart({ start, timezone: timeZone }) {
  const part = (options) => new Date(start).toLocaleString("en-GB", { timeZone, ...options });
  return `Every ${part({ weekday: "long" })} at ${part({ timeStyle: "short" })} (${timeZone})`;
}

function item(window, matches, refresh) {
  const { id, active, start, end, weekly, note, declared } = window;
  const remove = action(async () => {
    const loss =
      "Its streams can wake people again, also for a problem that began in it and lasts.";
    if (!(await confirmed("Remove this window?", loss, "Remove"))) return;
    await api.delete(`v1/maintenance/${encodeURIComponent(id)}`);
    refresh();
  });
  const length = duration((Date.parse(end) - Date.parse(start)) / 1000);
  return h(
    "li.padded.split",
    { "data-key": id },
    h(
      "div.window",
      {},
      h(
        "p.actions",
        {},
        !active && h("span.badge", {}, "To come"),
        active && matches && h("span.badge.change", {}, "On now"),
        !matches && h("span.badge.bad", {}, "Matches no stream"),
        h("strong", {}, streamsMatching(window.streams)),
        labelChips(window.labels),
      ),
      h(
        "p.summary",
        {},
        weekly && h("span", {}, `${weeklyStart(window)}, for ${length}`),
        weekly
          ? h("span", {}, active ? `Until ${moment(end)}` : `Next on ${moment(start)}`)
          : h("span", {}, `${moment(start)} to ${moment(end)} (${length})`),
        declared && h("span", {}, "From the rules"),
      ),
      note && h("blockquote.name", {}, note),
    ),
    !declared && h("button", { type: "button", onclick: remove }, "Remove"),
  );
}

function blankForm(signal, onAdded) {
  const streams = textInput("streams", null, "*");
  const labels = pairs("Labels", "labels", "label", {}, "Only streams that have all of these.");
  const start = h("input", { name: "start", type: "datetime-local" });
  const length = textInput("duration", "2h");
  const [weekly, zone] = [checkbox("Again every week"), zoneInput("timezone", localZone())];
  const [note, problem] = [noteInput(), h("div")];
  length.required = true;

  async function add() {
    const json = {
      streams: streams.value.trim() || "*",
      labels: labels.read(),
      start: start.value || null,
      duration: typedDuration(length),
      weekly: weekly.control.checked,
      timezone: zone.value.trim() || "UTC",
      note: note.value.trim() || null,
    };
    await api.post("v1/maintenance", { json }).catch((error) => {
      const past = error.faults?.[0]?.field === "end"; // which this form works out
      throw past ? refused("start", "is so long ago that the window would be over") : error;
    });
    onAdded();
  }

  const form = h(
    "form.stack",
    { onsubmit: action(add, (error) => refusal(form, problem, error)) },
    field("Streams", streams, "A name, or a pattern such as db-1/*."),
    labels.element,
    matchPreview(signal, streams, labels),
    field("Starts", start, "Leave it empty to start now."),
    field("Lasts", length, "A time such as 30m, 2h or 1d."),
    weekly,
    field("Time zone", zone, "Of the start, and of the weekly turns."),
    field("Note", note),
    problem,
    h("div", {}, h("button.primary", {}, "Add window")),
  );
  return form;
}

export function maintenanceView(signal) {
  const [list, form] = [h("div", {}, loading()), h("div.padded")];
  const matched = new Set(); // windows that have been seen to match a stream
  async function load() {
    const { windows } = await api.get("v1/maintenance", {}, signal);
    windows.sort((a, b) => Date.parse(a.start) - Date.parse(b.start));
    for (const window of windows.slice(0, MOST_CHECKED)) {
      const known = matched.has(window.id);
      if (!known && (await matching(window, 1, signal)).length) matched.add(window.id);
    }
    const items = windows.map((window, place) =>
      item(window, place >= MOST_CHECKED || matched.has(window.id), refresh),
    );
    patch(
      list,
      items.length
        ? h("ol.alarms", {}, items)
        : empty("No windows", "Add one before planned work, and that work wakes nobody."),
    );
  }
  function onAdded() {
    fill(form, blankForm(signal, onAdded));
    form.querySelector("input").focus({ preventScroll: true });
    toast("Window added.");
    refresh();
  }
  const refresh = poll(signal, 5_000, load, (error) => patch(list, failure(error)));
  fill(form, blankForm(signal, onAdded));
  const purpose =
    "In a window, changes are logged but not delivered. A problem that outlasts it is delivered at its end.";
  return h(
    "div.stack.roomy",
    {},
    h("div", {}, h("h1", {}, "Maintenance"), h("p.summary", {}, purpose)),
    h(
      "div.columns",
      {},
      card("Windows", h("span.hint", {}, `Times in ${localZone()}`), list),
      card("Add a window", null, form),
    ),
  );
}
