// Telling the user how things stand: loading, empty, done, failed.

import { explain } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { markFault } from "./fields.js";

const TOAST_MS = 6_000;
let toastTimer;

export const loading = (text = "Loading…") => h("p.empty.loading", {}, text);

export const empty = (title, text) => h("p.empty", {}, h("strong", {}, title), text);

export const failure = (error) => h("p.notice.bad", { role: "alert" }, explain(error));

/** Show why a form was refused: beside the control at fault, or else in `place`. */
export function refusal(form, place, error) {
  const control = markFault(form, error);
  (control?.querySelector("input") ?? control)?.focus();
  fill(place, !control && failure(error));
}

export const deadEnd = (title, text) =>
  h(
    "div.dead-end",
    {},
    h("h1", {}, title),
    h("p", {}, text),
    h("a.button", { href: "#/" }, "Go to the overview"),
  );

export function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.textContent = ""), TOAST_MS);
}

/** An event handler that runs `work` once at a time, and tells the user if it fails. */
export function action(work, onError = (error) => toast(explain(error))) {
  let busy = false;
  return async (event) => {
    event.preventDefault();
    if (busy) return;
    const button = event.submitter ?? event.currentTarget;
    busy = true;
    button.ariaBusy = "true"; // not `disabled`, which would lose the keyboard's place
    try {
      await work();
    } catch (error) {
      if (error.status === undefined) throw error; // a fault of the page's own
      onError(error);
    } finally {
      busy = false;
      button.ariaBusy = null;
    }
  };
}

/** Text with a button that copies it. */
export function copyable(text) {
  const code = h("code", {}, text);
  const onclick = async () => {
    getSelection().selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(text);
      toast("Copied.");
    } catch {
      toast("Selected: copy it with your keyboard."); // there is no clipboard over plain HTTP
    }
  };
  return h("div.copyable", {}, code, h("button", { type: "button", onclick }, "Copy"));
}
