import { h } from "../lib/dom.js";
import { extent } from "../lib/points.js";

const [WIDTH, HEIGHT] = [120, 28];

/** A word-sized chart. From `changed` on, the line takes the colour of a change. */
export function sparkline(values, changed = Infinity) {
  const [low, high] = extent(values);
  const range = high / 2 - low / 2; // halves, which cannot overflow
  const point = (value, i) => {
    const x = WIDTH * (values.length > 1 ? i / (values.length - 1) : 1);
    const y = HEIGHT * (range ? 1 - (value / 2 - low / 2) / range : 0.5);
    return `${x.toFixed(1)} ${y.toFixed(1)}`;
  };
  const line = (from, to) =>
    values
      .map((value, i) => {
        if (value == null || i < from || i > to) return "";
        return i > from && values[i - 1] != null ? `L${point(value, i)}` : `M${point(value, i)}h0`;
      })
      .join("");
  return h(
    "svg.sparkline",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": "true" },
    h("path", { d: line(0, changed - 1) }),
    changed < values.length && h("path.changed", { d: line(Math.max(0, changed - 1), Infinity) }),
  );
}
