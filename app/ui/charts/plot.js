// uPlot in the page's colours, as wide as its container, for as long as its view lasts.

import { h } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { extent } from "../lib/points.js";
import { multipleOf, wrapped } from "../lib/units.js";
import uPlot from "../vendor/uPlot.esm.js";

export const darkMode = matchMedia("(prefers-color-scheme: dark)");
const LARGEST = 1e18; // what lies further is out of view anyway
const LONGEST_SUFFIX = 5; // characters; a longer unit is named once, beside the chart
const GAP = 2.5; // times the step that nine in ten are within
const WHOLE_STEPS = Array.from({ length: 15 }, (_, i) => [1, 2, 5].map((m) => m * 10 ** i)).flat();

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export const font = () => `12px ${getComputedStyle(document.body).fontFamily}`;

/**
 * How to draw values: over `divisor`, so that ticks are round in the unit's multiple. uPlot finds
 * no ticks for very large or small values, so those are also divided by a `power` of ten.
 */
export function scaleOf(values, unit) {
  const largest = Math.max(...extent(values).map(Math.abs));
  const [multiple, suffix] = multipleOf(unit, largest < Infinity ? largest : 1);
  const size = largest / multiple;
  const extreme = size > 1e-300 && size < Infinity && (size < 1e-6 || size >= 1e15);
  const power = extreme ? 10 ** Math.floor(Math.log10(size)) : 1;
  const brief = suffix.length <= LONGEST_SUFFIX;
  return { divisor: multiple * power, power, unit, suffix: brief ? suffix : "" };
}

export const PLAIN = scaleOf([1]);

export const drawable = (values, { divisor } = PLAIN) =>
  values.map((value) => value && Math.max(-LARGEST, Math.min(LARGEST, value / divisor)));

/** A range with room to spare, also for a constant or for no values at all. */
export function padded(low, high) {
  if (!(low <= high)) return [0, 1];
  const size = Math.max(Math.abs(low), Math.abs(high));
  const room = Math.max((high - low) * 0.08 || size * 0.05 || 1, size * 1e-12, 1e-14);
  return [low - room, high + room];
}

function tickLabels(_, ticks) {
  for (const [unit, size] of [
    ["B", 1e9],
    ["M", 1e6],
  ]) {
    const round = ticks.every((tick) => tick % (size / 10) === 0 && Math.abs(tick) < 1e15);
    if (round) return ticks.map((tick) => (tick ? number(tick / size, 12) + unit : "0"));
  }
  return ticks.map((tick) => number(tick, 15));
}

const compact = new Intl.NumberFormat("en-US", {
  notation: "compact",
  maximumSignificantDigits: 4,
});

/** Labels of six characters at most, or none if the ticks need more to tell them apart. */
function briefLabels(ticks) {
  const ways = [(tick) => number(tick, 12), compact.format, (tick) => tick.toExponential(0)];
  const fits = (labels) =>
    labels.every((label) => label.length <= 6) && new Set(labels).size === labels.length;
  return ways.map((way) => ticks.map(way)).find(fits) ?? [];
}

export const axis = (options = {}) => ({
  stroke: () => colour("muted"),
  grid: { stroke: () => colour("grid"), width: 1 },
  ticks: { show: false },
  font: font(),
  ...options,
});

export const countAxis = (options) =>
  axis({ size: 28, space: 70, incrs: WHOLE_STEPS, values: tickLabels, ...options });

export const widthOf = (labels) => 14 + 7 * Math.max(3, ...(labels ?? []).map((l) => l.length));

/** `scale()` is that by which the values were drawn. */
export const valueAxis = (scale, { brief, ...options } = {}) =>
  axis({
    space: 34,
    values: (_, ticks) => {
      const { power, unit, suffix } = scale();
      const figures = ticks.map((tick) => wrapped(tick * power, unit));
      const exact = () =>
        power === 1 && !suffix ? tickLabels(_, figures) : figures.map((one) => number(one, 12));
      return (brief ? briefLabels(figures) : exact()).map((label) => label + suffix);
    },
    size: (_, labels) => widthOf(labels),
    ...options,
  });

export const line = (name, options = {}) => ({
  stroke: () => colour(name),
  width: 1.4,
  points: { size: 4, fill: () => colour(name), filter: lonePoints, show: true },
  gaps: withPauses,
  ...options,
});

const longestSteps = new WeakMap();

/** Whether the data paused before the point at `i`, for far longer than its usual step. */
function pausesBefore(positions, i) {
  if (!longestSteps.has(positions)) {
    const steps = Float64Array.from(positions.slice(1), (at, n) => at - positions[n]).sort();
    longestSteps.set(positions, GAP * steps[Math.floor(0.9 * (steps.length - 1))] || Infinity);
  }
  return positions[i] - positions[i - 1] > longestSteps.get(positions);
}

/** A line breaks at a pause, as it does at a missing value. */
function withPauses(chart, series, first, last, gaps) {
  const [positions, values] = [chart.data[0], chart.data[series]];
  const across = (i) => Math.round(chart.valToPos(positions[i], "x", true));
  for (let i = first + 1; i <= last; i++) {
    const known = values[i - 1] != null && values[i] != null;
    if (known && pausesBefore(positions, i)) gaps.push([across(i - 1), across(i)]);
  }
  return gaps.sort(([a], [b]) => a - b);
}

/** A value between two breaks has no line to show it. */
function lonePoints({ data }, series) {
  const values = data[series];
  const joined = (i) => values[i - 1] != null && values[i] != null && !pausesBefore(data[0], i);
  const lone = (i) => values[i] != null && !joined(i) && !joined(i + 1);
  return [...values.keys()].filter(lone);
}

/** A key to a chart's marks: [style, text] pairs. */
export const legend = (...entries) =>
  h(
    "ul.legend",
    {},
    entries.filter(Boolean).map(([style, text]) => h("li", {}, h(`i.key.${style}`), text)),
  );

/** Draws into `holder`, whose height comes from the style sheet. */
export function plot(holder, signal, options, data) {
  const size = () => ({ width: holder.clientWidth || 300, height: holder.clientHeight || 150 });
  const chart = new uPlot(
    { ...size(), legend: { show: false }, cursor: { show: false }, ...options },
    data,
    holder,
  );
  const watcher = new ResizeObserver(() => holder.clientWidth && chart.setSize(size()));
  watcher.observe(holder);
  darkMode.addEventListener("change", () => chart.redraw(), { signal });
  signal.addEventListener("abort", () => {
    watcher.disconnect();
    chart.destroy();
  });
  return chart;
}
