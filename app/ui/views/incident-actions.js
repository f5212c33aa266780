// Acknowledge, resolve and expected, each with a note.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { ask } from "../parts/dialog.js";
import { field, noteInput } from "../parts/fields.js";
import { action } from "../parts/notices.js";

// The route's verb, the button, the dialog's title, and what follows.
const ACTIONS = {
  acknowledge: [
    "acknowledge",
    "Acknowledge",
    "Acknowledge this incident",
    "This tells the others that someone is on it. It still resolves when its streams come back.",
  ],
  note: ["acknowledge", "Add a note", "Add a note", "It goes in the timeline, and wakes nobody."],
  resolve: [
    "resolve",
    "Resolve",
    "Resolve this incident",
    "This ends it now. Its streams keep their idea of what is normal.",
  ],
  expected: [
    "expected",
    "Mark as expected",
    "Was this change expected?",
    "This ends the incident, and what its streams do now is normal from here on.",
  ],
};

/** A function from the incident's state to its buttons. */
export function incidentActions(path, refresh) {
  let unsent = ""; // a note that failed to save is offered again

  const handler = ([verb, text, title, consequence]) =>
    action(async () => {
      const note = noteInput(unsent);
      const body = [h("p", {}, consequence), field("Note", note, "Optional.")];
      if (!(await ask({ title, body, action: text }))) return;
      unsent = note.value.trim();
      await api.post(`${path}/${verb}`, { json: { note: unsent || null } });
      unsent = "";
      refresh();
    });
  const handlers = Object.fromEntries(
    Object.entries(ACTIONS).map(([name, words]) => [name, handler(words)]),
  );
  const button = (name) =>
    h(
      name === "acknowledge" ? "button.primary" : "button",
      { type: "button", "data-key": ACTIONS[name][0], onclick: handlers[name] },
      ACTIONS[name][1],
    );
  return (state) =>
    state !== "resolved" &&
    [state === "open" ? "acknowledge" : "note", "resolve", "expected"].map(button);
}
