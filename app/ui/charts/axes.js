// The axis along a series: its times if they can be one, else its observations' numbers.

import { localZone, moment, whole } from "../lib/format.js";
import { clockOf } from "../lib/points.js";
import uPlot from "../vendor/uPlot.esm.js";
import { axis, countAxis } from "./plot.js";

const [DAY, DATE] = ["{D} {MMM}", "\n{D} {MMM} {YYYY}"];
// For ticks at least so many seconds apart: the label, then what a new year, month or day adds.
const TIME_LABELS = [
  [365 * 86_400, "{YYYY}", null, null, null],
  [28 * 86_400, "{MMM}", "\n{YYYY}", null, null],
  [86_400, DAY, "\n{YYYY}", null, null],
  [60, "{HH}:{mm}", DATE, null, `\n${DAY}`],
  [1, "{HH}:{mm}:{ss}", DATE, null, `\n${DAY}`],
  [0.001, "{HH}:{mm}:{ss}.{fff}", DATE, null, `\n${DAY}`],
].map((row) => [...row, null, null, null, 1]); // uPlot's hour, minute and second; 1 appends

const timeSpace = (_chart, _axis, from, to) => (to - from < 20 ? 110 : 76); // longer labels

export const timeAxis = () => axis({ size: 42, space: timeSpace, values: TIME_LABELS });

export function alongAxis(chart, { timed, zone }) {
  const clock = timed ? clockOf(chart) : null;
  if (!clock) {
    return {
      name: "Observation number",
      positions: chart.indices,
      span: (alarm) => [alarm.start_index, alarm.index],
      label: (i) => `Observation ${whole(chart.indices[i])}`,
      axis: countAxis(),
    };
  }
  const seconds = (time) => Date.parse(time) / 1000;
  return {
    name: `Time (${zone ?? localZone()})`,
    isTime: true,
    positions: clock,
    span: (alarm) => {
      if (alarm.type !== "silence") return [seconds(alarm.start_time), seconds(alarm.time)];
      // A silence is timed by the service's clock, which the observations need not share.
      const last = alarm.index - chart.indices[0];
      return [clock[last] ?? -Infinity, clock[last + 1] ?? clock[last] ?? -Infinity];
    },
    label: (i) => moment(chart.times[i], zone),
    axis: timeAxis(),
    tzDate: (time) => (zone ? uPlot.tzDate(new Date(time * 1000), zone) : new Date(time * 1000)),
  };
}
