import { h } from "../lib/dom.js";
import { alarmLink, messageOf, whole } from "../lib/format.js";
import { mutedBadge, severityBadge, streamName, typeBadge } from "./badges.js";

const MOST_SHOWN = 200;

/**
 * Alarms with their messages. Each leads to its own page, or else calls `onPick`.
 * `when(alarm)` words its time; `named` adds its stream.
 */
export function alarmList(alarms, { when, named = false, zone, onPick }) {
  const item = (alarm) => {
    const badges = h("span.badges", {}, severityBadge(alarm), alarm.muted && mutedBadge());
    const content = [
      h(
        "span.alarm-head",
        {},
        typeBadge(alarm),
        named && streamName(alarm.description ?? alarm.stream),
        !named && badges,
        h("span.when", {}, when(alarm)),
      ),
      h("span", {}, h("span.message", {}, messageOf(alarm, zone)), " ", named && badges),
    ];
    const control = onPick
      ? h("button.alarm", { type: "button", onclick: () => onPick(alarm) }, content)
      : h("a.alarm", { href: alarmLink(alarm.id) }, content);
    return h("li", { "data-key": alarm.id }, control);
  };
  const more = alarms.length - MOST_SHOWN;
  return h(
    "ol.alarms",
    {},
    alarms.slice(0, MOST_SHOWN).map(item),
    more > 0 && h("li.empty", {}, `And ${whole(more)} more.`),
  );
}
