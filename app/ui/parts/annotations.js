import { h } from "../lib/dom.js";
import { moment } from "../lib/format.js";

const MOST_LISTED = 8;

/** A link that a user gave, or else its text alone. */
export const outsideLink = (url, text, tag = "a.name") =>
  /^https?:\/\//i.test(url)
    ? h(tag, { href: url, target: "_blank", rel: "noopener noreferrer" }, text)
    : h("span.name", {}, text);

export const runbookButton = (url) => url && outsideLink(url, "Runbook ↗", "a.button");

/** The latest of them, which a chart has no room to name in full. */
export function annotationList(annotations) {
  const item = ({ id, time, text, url }) =>
    h("li", { "data-key": id }, h("i.key.annotation"), outsideLink(url, text), moment(time));
  return (
    annotations.length > 0 &&
    h(
      "ul.legend.annotations",
      { "aria-label": "Annotations" },
      annotations.slice(-MOST_LISTED).map(item),
    )
  );
}
