import { h } from "../lib/dom.js";
import { ago, heading, moment, severityText, typeName } from "../lib/format.js";

export const statusBadge = (status) => h(`span.status.${status}`, {}, heading(status));

export const mutedBadge = () => h("span.badge", { title: "Logged, but not delivered" }, "Muted");

const GROSS = 5;
const SEVERITY = "The evidence over its threshold: 1 is enough for an alarm, and 5 is gross";
const STATE_TONES = { open: "bad", acknowledged: "lead", resolved: "good" };
const RESOLUTIONS = { expected: "Expected", manual: "Resolved by hand" };

/** Nothing for an all-clear, a silence or a limit, which have no size. */
export const severityBadge = ({ severity, ends, type }) =>
  !ends &&
  !["silence", "limit"].includes(type) &&
  h(
    severity < GROSS ? "span.badge" : "span.badge.change",
    { title: SEVERITY },
    `Severity ${severityText(severity)}`,
  );

export const importanceBadge = ({ importance = "normal" }) =>
  importance !== "normal" &&
  h(
    importance === "high" ? "span.badge.bad" : "span.badge",
    {},
    `${heading(importance)} importance`,
  );

/** An id. A collector's labels, which can be very long, are kept to a line or two of their own. */
export function streamName(id, tag = "span", attributes = {}) {
  const cut = id.indexOf("{");
  if (cut < 1) return h(`${tag}.name`, attributes, id);
  const labels = h("span.name.id-labels", {}, id.slice(cut));
  return h(`${tag}.name`, { title: id, ...attributes }, id.slice(0, cut), labels);
}

export const incidentBadges = ({ state, resolution, flapping, muted, noise, importance }) => [
  resolution === "settled"
    ? h("span.badge", { title: "Closed, though its streams did not come back" }, "Settled")
    : h(`span.badge.${STATE_TONES[state]}`, {}, RESOLUTIONS[resolution] ?? heading(state)),
  importanceBadge({ importance }),
  noise && h("span.badge", {}, "Not worth a page"),
  flapping && h("span.badge", { title: "It keeps coming back" }, "Flapping"),
  muted && mutedBadge(),
];

export const streamsMatching = (glob) =>
  glob === "*" ? "All streams" : ["Streams ", h("code.name", {}, glob)];

export function typeBadge({ type, direction, ends }) {
  if (ends) return h("span.badge.good", {}, "All clear");
  const arrow = h("span", { role: "img", "aria-label": direction }, direction === "up" ? "↑" : "↓");
  return h(
    "span.badge.change",
    {},
    typeName(type),
    !["silence", "pattern"].includes(type) && arrow,
  );
}

export function labelChips(labels, most = Infinity) {
  const chips = Object.entries(labels).map(([name, value]) => `${name}=${value}`);
  const shown = chips.slice(0, most).map((text) => h("span.chip.name", { title: text }, text));
  if (chips.length > most) shown.push(h("span.chip", {}, `+${chips.length - most}`));
  return chips.length > 0 && h("span.chips", {}, shown);
}

export const timeAgo = (time) => h("time", { datetime: time, title: moment(time) }, ago(time));
