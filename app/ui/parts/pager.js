import { h } from "../lib/dom.js";

/** A button that turns the page, and keeps the keyboard's place when it cannot. */
export const turnButton = (text, possible, turn) =>
  h(
    "button",
    { type: "button", onclick: () => possible && turn(), "aria-disabled": String(!possible) },
    text,
  );
