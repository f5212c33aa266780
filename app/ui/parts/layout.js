import { h } from "../lib/dom.js";

/** A titled panel. `aside` sits at the end of the title's line. */
export const card = (title, aside, ...children) =>
  h("section.card", { "aria-label": title }, h("header", {}, h("h2", {}, title), aside), children);

/** The way back up: [text, address] pairs. */
export const trail = (...steps) =>
  h(
    "nav.crumbs",
    { "aria-label": "Breadcrumb" },
    steps.map(([text, href]) => h("a.name", { href }, text)),
  );

export const crumbs = (...steps) => trail(["Streams", "#/"], ...steps);

/** [term, value] pairs; one that is false is left out. */
export const facts = (rows) =>
  h(
    "dl.facts",
    {},
    rows.filter(Boolean).map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)]),
  );
