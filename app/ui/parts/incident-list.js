import { h } from "../lib/dom.js";
import { counted, incidentLink, whole } from "../lib/format.js";
import { incidentBadges, severityBadge } from "./badges.js";

/** How far it reaches, and how much of it is over. */
export function extentOf({ state, stream_count: count, recovered_count: back }) {
  const partly = state !== "resolved" && back > 0;
  return counted(count, "stream") + (partly ? `, ${whole(back)} back to normal` : "");
}

/**
 * Incidents, each leading to its own page, or else calling `onPick`. `when(incident)` words its
 * time, and `picture(incident)` may give a chart to put beside it.
 */
export function incidentList(incidents, { when, picture, onPick }) {
  const item = (incident) => {
    const { id, title } = incident;
    const content = [
      h(
        "span.incident-text",
        {},
        h("strong.name", {}, title),
        h(
          "span.summary",
          {},
          h("span.badges", {}, incidentBadges(incident), severityBadge(incident)),
          h("span", {}, extentOf(incident)),
          h("span", {}, when(incident)),
        ),
      ),
      picture?.(incident),
    ];
    const control = onPick
      ? h("button.alarm.incident", { type: "button", onclick: () => onPick(incident) }, content)
      : h("a.alarm.incident", { href: incidentLink(id) }, content);
    return h("li", { "data-key": id }, control);
  };
  return h("ol.alarms", {}, incidents.map(item));
}
