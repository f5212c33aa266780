// Before and after, side by side and on one scale.

import { lineChart } from "../charts/lines.js";
import { h } from "../lib/dom.js";
import { counted, digitsFor, number } from "../lib/format.js";
import { sliced } from "../lib/points.js";
import { amount, reading } from "../lib/units.js";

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
const UNITLESS = ["likeness", "period", "heterogeneity"];
const READINGS = ["level", "spike", "value"]; // the others are differences
const [FEWEST_SHOWN, MOST_SHOWN] = [40, 200];

/** The root mean square of the steps between values. */
function roughness(values) {
  const known = values.filter((value) => value != null);
  const steps = known.slice(1).map((value, i) => value - known[i]);
  return Math.sqrt(steps.reduce((sum, step) => sum + step ** 2, 0) / steps.length);
}

/** An alarm's `after` rests on the values until it was raised, and more may have come since. */
function hindsight(alarm, [before, since], figure) {
  const [few, all] = [alarm.index - alarm.start_index + 1, since.values.length];
  if (alarm.type === "spike" || all <= few) return null;
  const rests = `The figure is from the first ${counted(few, "observation")}, up to the alarm.`;
  const noise = (alarm.before * roughness(since.values)) / roughness(before.values);
  const telling = alarm.type === "variance" && noise > 0 && noise < Infinity;
  return h("p.hint", {}, rests, telling && ` Over all ${all}, it is about ${figure(noise, 2)}.`);
}

function difference({ type, before, after }, unit) {
  if (before === after) return null;
  if (type === "variance" && before > 0 && after > 0) return `× ${number(after / before, 2)}`;
  const signed = (value, of) => (value > 0 ? "+" : "−") + amount(Math.abs(value), of, 2);
  const share = (100 * (after - before)) / before;
  const telling = before > 0 && after >= 0 && Math.abs(share) >= 0.1 && share < 1_000;
  return telling && unit !== "degrees" ? signed(share, "percent") : signed(after - before, unit);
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
  const scale = { span: parts.flatMap((part) => part.values), unit: alarm.unit };
  const measure = alarm.measure ?? alarm.type;
  const unit = UNITLESS.includes(measure) ? null : alarm.unit;
  const figure = (value, digits) =>
    (READINGS.includes(measure) ? reading : amount)(value, unit, digits);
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
        h("strong", {}, figure(value, digits)),
        h("span.hint", {}, MEASURES[measure]),
        note && h(alarm.ends ? "span.badge.good" : "span.badge.change", {}, note),
      ),
      values.length > 0 && lineChart(signal, description, indices, [[tone, values]], scale),
      h("p.hint", { "aria-hidden": "true" }, description),
      place === 1 && hindsight(alarm, parts, figure),
    );
  };
  return h(
    "div.halves",
    {},
    side(0, alarm.before, alarm.ends ? "change" : "accent"),
    side(1, alarm.after, alarm.ends ? "accent" : "change", difference(alarm, unit)),
  );
}
