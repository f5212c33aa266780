// What a change of pattern looks like: the cycle's two shapes, or the heterogeneity matrix.

import { lineChart } from "../charts/lines.js";
import { matrixChart } from "../charts/matrix.js";
import { legend } from "../charts/plot.js";
import { api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { median, stepsOf } from "../lib/points.js";
import { poll } from "../lib/poll.js";
import { card } from "../parts/layout.js";
import { failure, loading } from "../parts/notices.js";

const CYCLES = 7; // on each side of the start: a whole week of days
const REACH = 300; // points analysed on each side of the start
const [SHORTEST_STRETCH, LONGEST_STRETCH] = [16, 80];

/** The values at each step of the cycle, before the change and since. The first is its start. */
function folded(chart, start, period) {
  const steps = stepsOf(chart);
  const sides = [0, 1].map(() => Array.from({ length: Math.round(period) }, () => []));
  chart.values.forEach((value, i) => {
    const cycles = (steps[i] - steps[start]) / period;
    if (value == null || Math.abs(cycles + 1e-9) >= CYCLES) return;
    const side = sides[Number(i >= start)];
    side[Math.round((cycles - Math.floor(cycles)) * period) % side.length].push(value);
  });
  return sides;
}

/** Whether the steps' medians tell most of the story, which they do not if the period changed. */
function hasShape(side) {
  const misses = (values) => {
    const middle = median(values);
    return values.reduce((sum, value) => sum + (value - middle) ** 2, 0);
  };
  return side.reduce((sum, step) => sum + misses(step), 0) <= misses(side.flat()) / 2;
}

function shapesCard(signal, sides, unit) {
  const [before, after] = sides.map((side) => side.map(median));
  const steps = before.map((_, i) => i + 1);
  const lines = [
    ["accent", before],
    ["change", after],
  ];
  const picture = lineChart(signal, "The cycle's shape before and after", steps, lines, { unit });
  picture.classList.add("tall");
  const keys = legend(["value", "Before"], ["after", "After"]);
  const words = "The median value at each step of the cycle, counted from where the change began.";
  return card("The two shapes", keys, h("div.padded.stack", {}, h("p", {}, words), picture));
}

function matrixCard(signal, chart, start) {
  const from = Math.max(0, start - REACH);
  const values = chart.values.slice(from, start + REACH);
  const since = values.length - (start - from);
  const stretch = Math.round(
    Math.max(SHORTEST_STRETCH, Math.min(LONGEST_STRETCH, since, values.length / 4)),
  );
  const picture = h("div", {}, loading("Comparing stretches…"));
  async function load() {
    const json = { values, base: stretch, test: stretch };
    const result = await api.post("v1/analysis/heterogeneity", { json, signal });
    fill(picture, matrixChart(signal, result, chart.indices[from], chart.indices[start]));
  }
  poll(signal, null, load, (error) => fill(picture, failure(error)));
  const words = h(
    "div.stack",
    {},
    h(
      "p",
      {},
      `Each stretch of ${stretch} observations is compared with every other. The stronger the colour, the less the one fits the pattern of the other.`,
    ),
    h(
      "p",
      {},
      "The dashed lines mark where the change began. Plain squares on the diagonal are times with one pattern, and the coloured blocks between them show that the old and the new differ.",
    ),
  );
  return card("Heterogeneity matrix", null, h("div.padded.halves", {}, picture, words));
}

export function patternCard(signal, alarm, chart) {
  const start = Math.max(0, alarm.start_index - chart.indices[0]);
  const { period } = alarm;
  const sides = period && start >= period && folded(chart, start, period);
  return sides && (alarm.detector === "shape" || hasShape(sides[1]))
    ? shapesCard(signal, sides, alarm.unit)
    : matrixCard(signal, chart, start);
}
