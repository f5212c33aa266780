// Work on the API's charts: { indices, times, values, detectors: [{ score, threshold, … }] }.

const COLUMNS = ["indices", "times", "values"];
const TRACES = ["score", "threshold", "lower", "upper"];

const mapped = (names, make) => Object.fromEntries(names.map((name) => [name, make(name)]));

export const sliced = (chart, from, to) => ({
  ...mapped(COLUMNS, (name) => chart[name].slice(from, to)),
  detectors: chart.detectors.map((detector) => ({
    kind: detector.kind,
    ...mapped(TRACES, (name) => detector[name].slice(from, to)),
  })),
});

/** `chart` and then what `later` adds to it, or null if `later` is not its continuation. */
export function continued(chart, later) {
  const seam = later.indices.indexOf(chart.indices.at(-1));
  const same = (name) => later[name][seam] === chart[name].at(-1);
  if (seam < 0 || !same("times") || !same("values")) return null;
  return concatenated(chart, sliced(later, seam + 1));
}

/** `chart` and then `later`, with a break where the points between them are no longer known. */
export function joined(chart, later) {
  return concatenated(chart, { ...later, values: later.values.with(0, null) });
}

function concatenated(chart, rest) {
  const blank = rest.indices.map(() => null);
  return {
    ...mapped(COLUMNS, (name) => chart[name].concat(rest[name])),
    detectors: chart.detectors.map((detector, place) => {
      const match = [rest.detectors[place], ...rest.detectors].find(
        (other) => other?.kind === detector.kind,
      );
      const traces = mapped(TRACES, (name) => detector[name].concat(match?.[name] ?? blank));
      return { kind: detector.kind, ...traces };
    }),
  };
}

/** Times in seconds, or null if they cannot be an axis, as when a batch shares its arrival time. */
export function clockOf(chart) {
  const seconds = chart.times.map((time) => Date.parse(time) / 1000);
  const ties = seconds.filter((time, i) => time === seconds[i - 1]).length;
  const backwards = seconds.some((time, i) => time < seconds[i - 1]);
  return seconds.length < 2 || backwards || ties > seconds.length / 20 ? null : seconds;
}

export function median(numbers) {
  const sorted = numbers.filter((value) => value != null).sort((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return sorted.length ? sorted[Math.floor(middle)] / 2 + sorted[Math.ceil(middle)] / 2 : null;
}

/** The usual seconds between points, or null if they come at no regular pace. */
export function paceOf(chart) {
  const clock = clockOf(chart);
  if (!clock) return null;
  const gaps = clock.slice(1).map((time, i) => time - clock[i]);
  const usual = median(gaps);
  const regular = gaps.filter((gap) => Math.abs(gap - usual) <= usual / 4);
  return usual && regular.length >= 0.8 * gaps.length ? usual : null;
}

/** Each point's step from the first, counting those that a gap in regular times left out. */
export function stepsOf(chart) {
  const [clock, pace] = [clockOf(chart), paceOf(chart)];
  let step = -1;
  return chart.values.map((_, i) => {
    step += pace && i ? Math.max(1, Math.round((clock[i] - clock[i - 1]) / pace)) : 1;
    return step;
  });
}

/** The lowest and highest of the values that are not missing. */
export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}
