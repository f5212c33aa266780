// The two plots of a series, one above the other, with one cursor and one range.

import { uniqueId } from "../lib/dom.js";
import { extent } from "../lib/points.js";
import { drawAnnotations, drawBounds } from "./marks.js";
import {
  colour,
  drawable,
  line,
  padded,
  PLAIN,
  plot,
  scaleOf,
  valueAxis,
  widthOf,
} from "./plot.js";
import { shadeChanges } from "./shading.js";

const HIGHEST_SCORE = 2; // thresholds: one huge score must not flatten all the others

/** The extent of each column's points in view. */
function extents({ data, series }) {
  const [first, last] = series[0].idxs;
  return data.slice(1).map((column) => extent(column.slice(first, last + 1)));
}

/** `wanted` are further values that it must span. */
function valueRange(chart, wanted) {
  const [[low, high], [, upper], [lower]] = extents(chart);
  // A band is very wide while little is known, and must not squash the values.
  const reach = (high - low) / 2;
  return padded(
    Math.min(Math.max(Math.min(low, lower), low - reach), ...wanted),
    Math.max(Math.min(Math.max(high, upper), high + reach), ...wanted),
  );
}

function scoreRange(chart) {
  const [[low, high], [, threshold]] = extents(chart);
  if (!(threshold > 0)) return [0, high > 0 ? high : 1];
  return [Math.min(0, low), 1.15 * Math.min(Math.max(high, threshold), HIGHEST_SCORE * threshold)];
}

function zoomByPointer(chart, zoom) {
  const at = (place) => chart.posToVal(place, "x");
  chart.hooks.setSelect = [
    ({ select: { left, width } }) => {
      chart.setSelect({ width: 0, height: 0 }, false);
      if (width) zoom.show([at(left), at(left + width)]);
    },
  ];
  chart.over.ondblclick = () => zoom.show(null);
  const onWheel = (event) => {
    if (!event.ctrlKey) return; // which is also how a touchpad's pinch arrives
    event.preventDefault();
    zoom.scale(Math.exp(Math.max(-50, Math.min(50, event.deltaY)) / 100), at(event.offsetX));
  };
  chart.over.addEventListener("wheel", onWheel, { passive: false });
}

/**
 * Plots values in `top` and scores in `bottom`, on the axis `along`. `onCursor` is given the place
 * of the point under the pointer, or null. Returns the function that draws.
 */
export function panes(signal, [top, bottom], along, zoom, onCursor) {
  const key = uniqueId();
  let [scale, gutter] = [PLAIN, 0];
  let shown = { spans: [], marks: [], bounds: [], spanned: [] };

  function pane(holder, range, options) {
    const shared = {
      tzDate: along.tzDate,
      scales: { x: { time: Boolean(along.isTime), range: () => zoom.range }, y: { range } },
      cursor: {
        y: false,
        points: { show: false },
        sync: { key, filters: { pub: (type) => type === "mousemove" } },
        drag: { setScale: false, dist: 6 },
        bind: { dblclick: () => null },
      },
      hooks: {
        drawAxes: [(drawn) => shadeChanges(drawn, shown.spans, holder === top)],
        draw: [
          (drawn) => drawAnnotations(drawn, shown.marks, holder === top),
          (drawn) => holder === top && drawBounds(drawn, drawable(shown.bounds, scale)),
        ],
        setCursor: [({ cursor }) => onCursor(cursor.idx)],
      },
    };
    const chart = plot(
      holder,
      signal,
      { ...shared, ...options },
      options.series.map(() => []),
    );
    zoomByPointer(chart, zoom);
    return chart;
  }

  const edge = () => line("band", { width: 0, points: { show: false } });
  // The lower plot is drawn second, and takes the upper one's gutter so that the two line up.
  const measure = (_, labels) => (gutter = Math.max(widthOf(labels), 44));
  const range = (chart) => valueRange(chart, drawable(shown.spanned, scale));
  const values = pane(top, range, {
    padding: [8, 20, 6, 0],
    axes: [{ ...along.axis, size: 0, values: () => [] }, valueAxis(() => scale, { size: measure })],
    series: [{}, line("accent"), edge(), edge()],
    bands: [{ series: [2, 3], fill: () => colour("band") }],
  });
  const scores = pane(bottom, scoreRange, {
    padding: [8, 20, 0, 0],
    axes: [along.axis, valueAxis(() => PLAIN, { size: () => gutter, space: 22 })],
    series: [{}, line("score", { width: 1.1 }), line("change", { dash: [6, 5] })],
  });

  return (positions, points, { kind, score, threshold, lower, upper }, { unit, ...marked }) => {
    const [from, to] = zoom.range;
    // A bound may be far off, so it sets the scale only when its detector is the one drawn.
    shown = { ...marked, spanned: kind === "limit" ? marked.bounds : [] };
    const band = kind === "limit" ? [0, 1].map(() => points.map(() => null)) : [upper, lower];
    const seen = points.filter((_, i) => positions[i] >= from && positions[i] <= to);
    scale = scaleOf([...seen, ...shown.spanned], unit);
    values.setData([positions, ...[points, ...band].map((column) => drawable(column, scale))]);
    scores.setData([positions, drawable(score), drawable(threshold)]);
  };
}
