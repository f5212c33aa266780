// A series with its expected band and shaded changes, and the score against its threshold below.

import { fill, h, patch } from "../lib/dom.js";
import { counted, digitsFor, number } from "../lib/format.js";
import { reading } from "../lib/units.js";
import { annotationList } from "../parts/annotations.js";
import { select } from "../parts/fields.js";
import { alongAxis } from "./axes.js";
import { boundsOf, marksOf } from "./marks.js";
import { panes } from "./panes.js";
import { legend } from "./plot.js";
import { Zoom } from "./zoom.js";

const HELP = "Drag across the chart to zoom, or use the keys + − ← → 0.";
const CONTEXT = 100; // the fewest points shown on each side of an alarm zoomed to

export class SeriesChart {
  #holders = [h("div.plot.values"), h("div.plot.scores")];
  #readout = h("p.readout");
  #caption = h("span");
  #picker = h("span");
  #keys = h("div");
  #notes = h("div");
  #unscored = h(
    "span.hint",
    { hidden: true },
    "None here: a detector gives no score while it learns",
  );
  #zoom = new Zoom(() => this.#draw());
  #life = new AbortController(); // of the panes, which are made anew for another kind of axis
  #detector = 0;
  #pointed = null;
  #frame;
  #paint;
  #chart;
  #alarms;
  #along;
  #about;

  constructor(signal) {
    signal.addEventListener("abort", () => this.#life.abort());
    this.#frame = h(
      "div.plots",
      { tabindex: 0, role: "img", onkeydown: (event) => this.#zoom.onKey(event) },
      this.#holders[0],
      h(
        "div.chart-bar",
        {},
        legend(["score", "Score"], ["threshold", "Threshold"]),
        this.#unscored,
      ),
      this.#holders[1],
    );
    this.element = h(
      "figure.chart",
      {},
      h("div.chart-bar", {}, this.#keys, h("div.actions", {}, this.#picker, this.#zoom.buttons())),
      this.#frame,
      h("figcaption", {}, this.#readout, this.#caption),
      this.#notes,
    );
  }

  /** Draw these points and alarms, keeping the zoom. Without `timed`, the times are not real. */
  show(chart, alarms, { timed = true, zone, unit, annotations = [] } = {}) {
    const along = alongAxis(chart, { timed, zone });
    const marks = marksOf(annotations, chart.times, along.positions, along.isTime);
    this.#about = { unit, marks, bounds: boundsOf(chart) };
    const kinds = (given) => given?.detectors.map(({ kind }) => kind).join();
    if (kinds(chart) !== kinds(this.#chart)) this.#offer(chart.detectors);
    const sameAxis = along.name === this.#along?.name;
    [this.#chart, this.#alarms, this.#along] = [chart, alarms, along];
    this.#zoom.fit(along.positions);
    if (sameAxis) return this.#draw();
    this.#life.abort();
    this.#life = new AbortController();
    this.#paint = panes(this.#life.signal, this.#holders, along, this.#zoom, (i) => this.#read(i));
    this.#zoom.show(null);
  }

  /** Zoom to an alarm and what surrounds it, or with none, to everything. */
  zoomTo(alarm) {
    if (!alarm) return this.#zoom.show(null);
    const { positions, span } = this.#along;
    const [start, end] = span(alarm);
    const step = (positions.at(-1) - positions[0]) / positions.length;
    const room = Math.max(2 * (end - start), CONTEXT * step);
    this.#zoom.show([start - room, end + room]);
    this.element.scrollIntoView({ block: "nearest" });
  }

  #offer(detectors) {
    const picker = select(
      null,
      detectors.map(({ kind }, i) => [i, `${kind} detector`]),
      0,
    );
    picker.ariaLabel = "Detector to draw";
    picker.onchange = () => {
      this.#detector = Number(picker.value);
      this.#draw();
    };
    this.#detector = 0;
    fill(this.#picker, detectors.length > 1 && picker);
  }

  #draw() {
    const { positions, name, label, span } = this.#along;
    const trace = this.#chart.detectors[this.#detector];
    const [from, to] = this.#zoom.range;
    const spans = this.#alarms
      .map((alarm) => [...span(alarm), Boolean(alarm.ends)])
      .map(([start, end, clear]) => ({ start, end, clear }))
      .filter(({ start, end }) => end >= from && start <= to);
    const changes = spans.filter(({ clear }) => !clear).length;
    this.#paint(positions, this.#chart.values, trace, { spans, ...this.#about });
    const { unit, marks, bounds } = this.#about;
    const marked = marks.filter(({ position }) => position >= from && position <= to);
    patch(this.#notes, annotationList(marked));
    patch(
      this.#keys,
      legend(
        ["value", unit ? `Value (${unit})` : "Value"],
        trace.kind !== "limit" && ["band", "Expected"],
        bounds.length > 0 && ["bound", `Limit: ${bounds.map((b) => reading(b, unit)).join(", ")}`],
        ["shade", "Change, start to alarm"],
        ["clear", "All clear"],
      ),
    );

    const first = positions.findIndex((position) => position >= from);
    const last = positions.findLastIndex((position) => position <= to);
    const shown = `${counted(last - first + 1, "point")} with ${counted(changes, "change")}`;
    this.#frame.ariaLabel = `Chart of ${shown}, from ${label(first)} to ${label(last)}. ${HELP}`;
    this.#unscored.hidden = trace.score.slice(first, last + 1).some((score) => score != null);
    patch(this.#caption, name);
    this.#read(this.#pointed);
  }

  #read(i) {
    this.#pointed = i;
    if (i == null || i >= this.#chart.values.length) {
      return patch(this.#readout, h("span.help", {}, HELP));
    }
    const { kind, score, threshold, lower, upper } = this.#chart.detectors[this.#detector];
    const value = this.#chart.values[i];
    const digits = Math.max(4, digitsFor(value, upper[i] - lower[i]));
    const figure = (one) => reading(one, this.#about.unit, digits);
    const banded = kind !== "limit" && lower[i] != null;
    const parts = [
      this.#along.label(i),
      h("strong", {}, value == null ? "missing" : figure(value)),
      banded && `expected ${figure(lower[i])} to ${figure(upper[i])}`,
      score[i] != null && `score ${number(score[i], 3)}, threshold ${number(threshold[i], 3)}`,
    ];
    patch(
      this.#readout,
      parts.filter(Boolean).map((part) => h("span", {}, part)),
    );
  }
}
