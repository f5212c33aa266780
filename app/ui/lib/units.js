// Figures in a stream's unit, written as in the alarms' messages.

import { number } from "./format.js";

const BYTES = ["B", "kB", "MB", "GB", "TB", "PB", "EB"].map((name, i) => [1_000 ** i, ` ${name}`]);
// Each multiple's size and suffix, the smallest first.
const MULTIPLES = {
  bytes: BYTES,
  "bytes/s": BYTES.map(([size, suffix]) => [size, `${suffix}/s`]),
  seconds: [
    [1e-9, " ns"],
    [1e-6, " µs"],
    [1e-3, " ms"],
    [1, " s"],
    [60, " min"],
    [3_600, " h"],
  ],
  ratio: [[0.01, "%"]],
  percent: [[1, "%"]],
  degrees: [[1, "°"]],
};

/** The multiple of `unit` in which to write figures of about this size: [its size, its suffix]. */
export function multipleOf(unit, size) {
  if (!Object.hasOwn(MULTIPLES, unit)) return [1, unit ? ` ${unit}` : ""];
  const multiples = MULTIPLES[unit];
  return multiples.findLast(([least]) => (size || 1) >= least) ?? multiples[0];
}

/** A stream keeps its angles unwrapped, so that passing north is no jump. */
export const wrapped = (value, unit) =>
  unit === "degrees" && (value < -180 || value >= 360) ? ((value % 360) + 360) % 360 : value;

/** A difference, which unlike a reading does not wrap. */
export function amount(value, unit, digits = 4) {
  if (value == null) return number(value);
  const [size, suffix] = multipleOf(unit, Math.abs(value));
  return number(value / size, digits) + suffix;
}

export const reading = (value, unit, digits) => amount(value && wrapped(value, unit), unit, digits);
