import { h } from "../lib/dom.js";
import { alarmLink, counted, incidentLink, sentence } from "../lib/format.js";
import { timeAgo } from "../parts/badges.js";
import { empty } from "../parts/notices.js";

export const DELIVERIES = 20; // of each status

const BADGES = {
  failed: ["span.badge.bad", "Failed"],
  pending: ["span.badge.change", "Waiting"],
  delivered: ["span.badge.good", "Delivered"],
};

function item({ id, status, attempts, last_attempt: time, last_error: error, alarm, incident }) {
  const [style, word] = BADGES[status];
  return h(
    "li",
    { "data-key": id },
    h(
      "a.alarm",
      { href: incident ? incidentLink(incident.id) : alarmLink(id) },
      h(
        "span.alarm-head",
        {},
        h(style, {}, word),
        h("span.name", {}, incident ? `Incident ${incident.event}` : alarm.stream),
        h("span.when", {}, time && timeAgo(time)),
      ),
      h("span.message", {}, incident ? incident.title : alarm.message),
      error &&
        status !== "delivered" &&
        h("span.fault", {}, sentence(`after ${counted(attempts, "attempt")}: ${error}`)),
    ),
  );
}

/** Failed deliveries first, then those that wait, then the latest that arrived. */
export function deliveryList(deliveries, { failed, pending }) {
  const more = [failed, pending].reduce((sum, count) => sum + Math.max(0, count - DELIVERIES), 0);
  return h(
    "div.scrolls.deliveries",
    { "data-key": "deliveries" },
    deliveries.length
      ? h("ol.alarms", {}, deliveries.map(item))
      : empty("No deliveries yet", "They start with the next change."),
    more > 0 &&
      h(
        "p.empty",
        {},
        `Not shown: ${counted(more, "more failed or waiting delivery", "more failed or waiting deliveries")}.`,
      ),
  );
}
