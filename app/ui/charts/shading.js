import { colour } from "./plot.js";

/**
 * Shade each span from its `start` to its `end`, the alarm, or on to `until`. The alarm gets a line
 * and, if `flagged`, a mark on top. An all-clear's span is `clear`.
 */
export function shadeChanges(chart, spans, flagged) {
  const { ctx, bbox, scales } = chart;
  const pixel = devicePixelRatio;
  const right = bbox.left + bbox.width;
  const across = (position) =>
    Math.round(chart.valToPos(Math.min(position, 2 * scales.x.max - scales.x.min), "x", true));
  const [shades, marks] = [0, 1].map(() => [new Path2D(), new Path2D()]); // so overlaps do not add up
  for (const span of spans) {
    const [start, end, until] = [span.start, span.end, span.until ?? span.end].map(across);
    if (until < bbox.left - pixel || start > right + pixel) continue;
    const [shade, mark] = [shades, marks].map((paths) => paths[span.clear ? 1 : 0]);
    const from = Math.max(bbox.left, Math.min(start, until - 3 * pixel));
    shade.rect(from, bbox.top, Math.min(until, right) - from, bbox.height);
    if (end < bbox.left - pixel || end > right + pixel) continue;
    mark.rect(end, bbox.top, pixel, bbox.height);
    if (!flagged) continue;
    mark.moveTo(end, bbox.top);
    mark.arc(end + pixel / 2, bbox.top, 3.5 * pixel, 0, 2 * Math.PI);
  }
  ctx.save();
  ["shade", "clear-shade", "change", "good"].forEach((name, i) => {
    ctx.fillStyle = colour(name);
    ctx.fill([...shades, ...marks][i]);
  });
  ctx.restore();
}
