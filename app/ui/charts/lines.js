import { h } from "../lib/dom.js";
import { extent } from "../lib/points.js";
import { countAxis, drawable, line, padded, plot, scaleOf, valueAxis } from "./plot.js";

/** A small still chart. `lines` are [colour, values] pairs; `span` are values it must span. */
export function lineChart(signal, description, positions, lines, { span, unit } = {}) {
  const holder = h("div.plot.small", { role: "img", "aria-label": description });
  const spanned = span ?? lines.flatMap(([, values]) => values);
  const scale = scaleOf(spanned, unit);
  const range = padded(...extent(drawable(spanned, scale)));
  const room = positions.length > 1 ? 0 : 1;
  const options = {
    padding: [8, 22, 0, 0],
    scales: {
      x: { time: false, range: [positions[0] - room, positions.at(-1) + room] },
      y: { range },
    },
    axes: [countAxis(), valueAxis(() => scale, { space: 22 })],
    series: [{}, ...lines.map(([name]) => line(name, { width: 1.6 }))],
  };
  plot(holder, signal, options, [positions, ...lines.map(([, values]) => drawable(values, scale))]);
  return holder;
}
