// Lines across a plot: annotations, upright, and a limit's bounds, level.

import { colour, font } from "./plot.js";

const LONGEST_LABEL = 28; // characters

function dashed({ ctx }, name, dash, from, to) {
  ctx.strokeStyle = colour(name);
  ctx.lineWidth = 1.5 * devicePixelRatio;
  ctx.setLineDash(dash.map((length) => length * devicePixelRatio));
  ctx.beginPath();
  ctx.moveTo(...from);
  ctx.lineTo(...to);
  ctx.stroke();
}

/** `marks` are `{ position, text }`, in order. A label that has no room is left out. */
export function drawAnnotations(chart, marks, labelled) {
  const { ctx, bbox } = chart;
  const [pixel, right] = [devicePixelRatio, bbox.left + bbox.width];
  let free = bbox.left;
  ctx.save();
  ctx.font = font().replace("12px", `${11 * pixel}px`);
  [ctx.textAlign, ctx.textBaseline] = ["left", "top"];
  for (const { position, text } of marks) {
    const x = Math.round(chart.valToPos(position, "x", true));
    if (x < bbox.left || x > right) continue;
    dashed(chart, "annotation", [3, 3], [x, bbox.top], [x, bbox.top + bbox.height]);
    const label = text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL - 1)}…` : text;
    const width = ctx.measureText(label).width + 8 * pixel;
    const left = x - width >= free ? x - width : x; // what it caused is on its right
    if (!labelled || left < free || left + width > right) continue;
    ctx.fillStyle = colour("annotation");
    ctx.fillRect(left, bbox.top, width, 15 * pixel);
    ctx.fillStyle = colour("surface");
    ctx.fillText(label, left + 4 * pixel, bbox.top + 2 * pixel);
    free = left + width;
  }
  ctx.restore();
}

export function drawBounds(chart, bounds) {
  const { ctx, bbox } = chart;
  ctx.save();
  for (const y of bounds.map((bound) => Math.round(chart.valToPos(bound, "y", true)))) {
    if (y < bbox.top || y > bbox.top + bbox.height) continue;
    dashed(chart, "bad", [8, 4], [bbox.left, y], [bbox.left + bbox.width, y]);
  }
  ctx.restore();
}

/** Those of a chart's `limit` detectors, whose traces hold them in place of a band. */
export const boundsOf = ({ detectors }) =>
  detectors
    .filter(({ kind }) => kind === "limit")
    .flatMap(({ lower, upper }) => [lower, upper])
    .map((column) => column.findLast((bound) => bound != null))
    .filter((bound) => bound != null);

/** Annotations as marks. On an axis of observations, each is at the first that followed it. */
export function marksOf(annotations, times, positions, isTime) {
  const place = (time) =>
    isTime ? time / 1000 : positions[times.findIndex((other) => Date.parse(other) >= time)];
  return annotations
    .map((annotation) => ({ ...annotation, position: place(Date.parse(annotation.time)) }))
    .filter(({ position }) => position != null)
    .sort((a, b) => a.position - b.position);
}
