// Before and after, side by side and on one scale.

import { lineChart } from "../charts/lines.js";
import { h } from "../lib/dom.js";
import { counted, digitsFor, number } from "../lib/format.js";
import { sliced } from "../lib/points.js";

// What `before` and `after` are figures of, by an alarm's `measure` or else its type.
const MEASURES = {
  level: "level",
  variance: "noise",
  trend: "slope per observation",
  noise: "noise",
  miss: "typical miss",
  step: "typical step between values",
  swing: "swing",
  likeness: "likeness to what came before",
  amplitude: "amplitude",
  period: "period, in observations",
  value: "value where it differs most",
};
const [FEWEST_SHOWN, MOST_SHOWN] = [40, 200];

function difference({ type, before, after }) {
  if (before === after) return null;
  if (type === "variance" && before > 0 && after > 0) return `× ${number(after / before, 2)}`;
  const signed = (value) => (value > 0 ? "+" : "−") + number(Math.abs(value), 2);
  const share = (100 * (after - before)) / before;
  const telling = before > 0 && after >= 0 && Math.abs(share) >= 0.1 && share < 1_000;
  return telling ? `${signed(share)}%` : signed(after - before);
}

/** For an all-clear, `ended` is the alarm that it ends. */
export function beforeAndAfter(signal, alarm, chart, ended) {
  const earliest = ended ? ended.start_index - chart.indices[0] : 0;
  const start = Math.max(0, alarm.start_index - chart.indices[0]);
  const spike = alarm.type === "spike";
  const least = alarm.index - alarm.start_index + 1;
  const length = Math.max(least, Math.min(MOST_SHOWN, chart.indices.length - start));
  const shown = spike ? FEWEST_SHOWN : Math.max(length, FEWEST_SHOWN);
  const parts = [
    sliced(chart, Math.max(0, earliest, start - shown), start),
    spike
      ? sliced(chart, Math.max(0, start - shown / 2), start + shown / 2)
      : sliced(chart, start, start + length),
  ];
  const scale = parts.flatMap((part) => part.values);
  const titles = spike
    ? ["Expected", "Observed"]
    : alarm.ends
      ? ["While it lasted", "After"]
      : ["Before", "After"];
  const stretches = ["before it", spike ? "around it" : "from its start on"];
  const side = (place, value, tone, note) => {
    const { indices, values } = parts[place];
    const gap = alarm.after - alarm.before;
    const digits = digitsFor(Math.max(Math.abs(alarm.before), Math.abs(alarm.after)), gap);
    const description = `The ${counted(values.length, "observation")} ${stretches[place]}`;
    return h(
      "section.card.padded",
      { "aria-label": titles[place] },
      h("h2.eyebrow", {}, titles[place]),
      h(
        "p.big",
        {},
        h("strong", {}, number(value, digits)),
        h("span.hint", {}, MEASURES[alarm.measure ?? alarm.type]),
        note && h(alarm.ends ? "span.badge.good" : "span.badge.change", {}, note),
      ),
      values.length > 0 && lineChart(signal, description, indices, [[tone, values]], scale),
      h("p.hint", { "aria-hidden": "true" }, description),
    );
  };
  return h(
    "div.halves",
    {},
    side(0, alarm.before, alarm.ends ? "change" : "accent"),
    side(1, alarm.after, alarm.ends ? "accent" : "change", difference(alarm)),
  );
}
