// Small charts, one above the other, with one axis and one cursor.

import { h, patch, uniqueId } from "../lib/dom.js";
import { counted, moment, whole } from "../lib/format.js";
import { clockOf, extent, median } from "../lib/points.js";
import { reading } from "../lib/units.js";
import { timeAxis } from "./axes.js";
import { boundsOf, drawAnnotations, drawBounds, marksOf } from "./marks.js";
import { countAxis, drawable, line, padded, PLAIN, plot, scaleOf, valueAxis } from "./plot.js";
import { shadeChanges } from "./shading.js";

const GUTTER = 74;
const FEWEST_AROUND = 40; // points shown before the first change, and after the last has ended

const seconds = (time) => Date.parse(time) / 1000;

/** A stream's points and changes, placed by time or else by observations from its first change. */
function placed({ points, spells, annotations }, timed) {
  const origin = spells[0].alarm.start_index;
  const at = (time, index) => (timed ? seconds(time) : index - origin);
  const positions = points.indices.map((index, i) => at(points.times[i], index));
  const spans = spells.map(({ alarm, clear, lasts }) => {
    if (alarm.type === "silence") {
      // It is timed by the service's clock, which the observations need not share.
      const last = points.indices.indexOf(alarm.index);
      const start = positions[last] ?? at(alarm.start_time, alarm.index);
      return { start, end: start, until: (last >= 0 && positions[last + 1]) || Infinity };
    }
    const [start, end] = [at(alarm.start_time, alarm.start_index), at(alarm.time, alarm.index)];
    const back = clear ? at(clear.start_time, clear.start_index) : lasts ? Infinity : end;
    return { start, end, until: Math.max(end, back) };
  });
  const marks = marksOf(annotations, points.times, positions, timed);
  const { unit } = spells[0].alarm;
  return { positions, values: points.values, spans, marks, unit, bounds: boundsOf(points) };
}

/** All the changes, with enough of the time before and after them to judge them by. */
function rangeOf(strips, over) {
  const spans = strips.flatMap((strip) => strip.spans);
  const gaps = ({ positions }) => positions.slice(1).map((position, i) => position - positions[i]);
  const step = median(strips.map((strip) => median(gaps(strip)))) || 1;
  const [first, last] = extent(strips.flatMap(({ positions }) => [positions[0], positions.at(-1)]));
  const [start] = extent(spans.map((span) => span.start));
  const ends = spans.map(({ end, until }) => (until < Infinity ? until : end));
  const end = Math.min(last, Math.max(...ends, over ?? Infinity));
  const room = Math.max(FEWEST_AROUND * step, end - start);
  const [from, to] = [Math.max(first, start - 1.5 * room), Math.min(last, end + room / 2)];
  const silent = spans.some((span) => span.end >= to && span.until > to);
  return from < to ? [from, to + silent * 0.1 * (to - from)] : [start - step, start + step];
}

export class Strips {
  ruler = h("div.plot.ruler", { "aria-hidden": "true" });
  timed = null;
  #key = uniqueId();
  #life = new AbortController(); // of the plots, which are made anew for another kind of axis
  #plots = new Map();
  #range = [0, 1];

  constructor(signal) {
    signal.addEventListener("abort", () => this.#life.abort());
  }

  /**
   * Draw each `{ holder, readout, evidence }`. `resolvedAt` is when the incident ended, if it has.
   */
  show(rows, resolvedAt) {
    const timed = rows.every(({ evidence }) => clockOf(evidence.points));
    const shown = new Set([this.ruler, ...rows.map(({ holder }) => holder)]);
    for (const [holder, { end }] of this.#plots) {
      if (timed === this.timed && shown.has(holder)) continue;
      end.abort();
      this.#plots.delete(holder);
    }
    this.timed = timed;
    const strips = rows.map(({ evidence }) => placed(evidence, timed));
    if (!strips.length) return;
    this.#range = rangeOf(strips, resolvedAt && (timed ? seconds(resolvedAt) : -Infinity));
    this.#plot(this.ruler, () => this.#rulerOptions()).chart.setData([this.#range, [0, 0]]);
    rows.forEach((row, i) => this.#draw(row, strips[i]));
  }

  #label(position) {
    return this.timed ? moment(position * 1000) : `observation ${whole(position)}`;
  }

  #axis(options) {
    return { ...(this.timed ? timeAxis() : countAxis()), ...options };
  }

  #plot(holder, optionsOf) {
    if (!this.#plots.has(holder)) {
      const state = { end: new AbortController(), spans: [], marks: [], bounds: [], scale: PLAIN };
      const signal = AbortSignal.any([this.#life.signal, state.end.signal]);
      const { range, ...options } = optionsOf(state);
      const scales = { x: { time: this.timed, range: () => this.#range }, y: { range } };
      state.chart = plot(holder, signal, { scales, ...options }, [[], []]);
      this.#plots.set(holder, state);
    }
    return this.#plots.get(holder);
  }

  #rulerOptions() {
    return {
      range: [0, 1],
      padding: [0, 16, 0, GUTTER],
      axes: [this.#axis({ size: 38, gap: 4, grid: { show: false } }), { show: false }],
      series: [{}, { show: false }],
    };
  }

  #stripOptions(state, readout) {
    const read = ({ cursor: { idx }, data }) => {
      const [value, { divisor, unit }] = [data[1][idx], state.scale];
      patch(
        readout,
        value != null && `${reading(value * divisor, unit)} at ${this.#label(data[0][idx])}`,
      );
    };
    return {
      range: (_, low, high) => padded(...extent([low, high, ...state.bounds])),
      padding: [6, 16, 6, 0],
      axes: [
        this.#axis({ size: 0, values: () => [] }),
        valueAxis(() => state.scale, { size: GUTTER, space: 22, brief: true }),
      ],
      series: [{}, line("accent")],
      cursor: {
        y: false,
        points: { show: false },
        drag: { x: false },
        sync: { key: this.#key, filters: { pub: (type) => type === "mousemove" } },
      },
      hooks: {
        drawAxes: [(chart) => shadeChanges(chart, state.spans, true)],
        draw: [
          (chart) => drawAnnotations(chart, state.marks, true),
          (chart) => drawBounds(chart, state.bounds),
        ],
        setCursor: [read],
      },
    };
  }

  #draw({ holder, readout }, { positions, values, spans, marks, unit, bounds }) {
    const state = this.#plot(holder, (own) => this.#stripOptions(own, readout));
    const [from, to] = this.#range;
    const inView = (_, i) => positions[i] >= from && positions[i] <= to;
    const seen = values.filter(inView);
    const scale = scaleOf([...seen, ...bounds], unit);
    Object.assign(state, { spans, marks, scale, bounds: drawable(bounds, scale) });
    state.chart.setData([positions.filter(inView), drawable(seen, scale)]);
    const when = `from ${this.#label(from)} to ${this.#label(to)}`;
    holder.ariaLabel = `Chart of ${counted(seen.length, "point")}, ${when}`;
  }
}
