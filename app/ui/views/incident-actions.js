// What a person can do about an incident.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { rememberedName } from "../lib/person.js";
import { runbookButton } from "../parts/annotations.js";
import { ask, confirmed } from "../parts/dialog.js";
import { field, noteInput } from "../parts/fields.js";
import { action, toast } from "../parts/notices.js";

// By the route's verb: the button, the dialog's title, and what follows.
const ACTIONS = {
  acknowledge: [
    "Acknowledge",
    "Acknowledge this incident",
    "This tells the others that someone is on it. It still resolves when its streams come back.",
  ],
  notes: ["Add a note", "Add a note", "It goes in the timeline, and wakes nobody."],
  resolve: [
    "Resolve",
    "Resolve this incident",
    "This ends it now. Its streams keep their idea of what is normal.",
  ],
  expected: [
    "Mark as expected",
    "Was this change expected?",
    "This ends the incident, and what its streams do now is normal from here on. For a bump that passes, “Not worth a page” fits better.",
  ],
};
const NAME_CHARS = 100;

const drafts = new Map(); // by incident: a note that was typed, and is not saved yet

/** A function from the incident to its buttons. */
export function incidentActions(path, refresh) {
  const withNote = (verb) => async () => {
    const [text, title, consequence] = ACTIONS[verb];
    const note = noteInput(drafts.get(path));
    const name = h("input", { value: rememberedName(), maxlength: NAME_CHARS });
    note.oninput = () => drafts.set(path, note.value);
    note.required = verb === "notes";
    const body = [
      h("p", {}, consequence),
      field("Note", note, !note.required && "Optional."),
      field("Your name", name, "For the timeline. Optional."),
    ];
    if (!(await ask({ title, body, action: text }))) return;
    const json = { note: note.value.trim() || null, by: rememberedName(name.value.trim()) };
    const overtaken = await api.post(`${path}/${verb}`, { json }).then(
      ({ resolution }) => verb === "resolve" && resolution !== "manual",
      (error) => error.status === 409 || Promise.reject(error),
    );
    if (overtaken) toast(`It had ended already.${json.note ? " Your note is saved." : ""}`);
    drafts.delete(path);
    refresh();
  };

  async function markAsNoise() {
    const json = { by: rememberedName() };
    try {
      await api.post(`${path}/noise`, { json });
    } catch (error) {
      if (error.status !== 409) throw error;
      const [risk] = error.message.split("; send ");
      const warning = `Take care: ${risk}. The like of it would no longer page anyone.`;
      if (!(await confirmed("Silence what matters?", warning, "Mark it anyway"))) return;
      await api.post(`${path}/noise`, { json: { ...json, force: true } });
    }
    refresh();
  }

  const handlers = Object.fromEntries(Object.keys(ACTIONS).map((v) => [v, action(withNote(v))]));
  const button = (verb, text = ACTIONS[verb][0]) =>
    h(
      verb === "acknowledge" ? "button.primary" : "button",
      { type: "button", "data-key": verb, onclick: handlers[verb] },
      text,
    );
  handlers.noise = action(markAsNoise);
  return ({ state, runbook, noise, muted }) => [
    state === "open" && button("acknowledge"),
    runbookButton(runbook),
    button("notes"),
    state !== "resolved" && [button("resolve"), button("expected")],
    !noise && !muted && button("noise", "Not worth a page"),
  ];
}
