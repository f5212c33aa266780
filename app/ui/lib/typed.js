// What people type into a form, as the API takes it.

import { ApiError } from "./api.js";

const SPOKEN_UNIT = /\s*(?:(s)ec(?:ond)?|(m)in(?:ute)?|(h)(?:ou)?r|(d)ay|(w)eek)s?\b/gi;

/** As the service would refuse it, so that it is shown in the same place. */
export const refused = (field, cause) =>
  new ApiError(422, { detail: `${field}: ${cause}`, errors: [{ field, cause }] });

/** A number if it is one, null if it is nothing, and else the text. */
export function typed(text) {
  const trimmed = text.trim();
  const grouped = /^-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(trimmed);
  const value = Number(grouped ? trimmed.replaceAll(",", "") : trimmed.replace(",", "."));
  if (!trimmed) return null;
  return Number.isFinite(value) ? value : trimmed;
}

/** `percent` is what 1% stands for, if the figure can be given so. */
export function typedNumber({ name, value }, percent) {
  const share = percent && /%\s*$/.test(value);
  const figure = typed(share ? value.replace(/%\s*$/, "") : value);
  if (typeof figure === "string") throw refused(name, "must be a plain number, such as 2.5");
  return share && figure ? Number((figure * percent).toPrecision(15)) : figure;
}

/** "2 hours" as "2h". */
export const durationText = (text) =>
  text
    .replace(SPOKEN_UNIT, (...found) => found.slice(1, 6).join("").toLowerCase())
    .replaceAll(" ", "")
    .replace(/,(?!\d{3})/, ".");

/** The API takes a bare number for seconds, which is seldom what a person means. */
export function typedDuration({ name, value }) {
  const figure = typed(value);
  if (typeof figure !== "number") return figure && durationText(figure);
  throw refused(name, `needs a unit: ${figure}m for minutes, ${figure}h for hours`);
}

export const shownDuration = (value) => (typeof value === "number" ? `${value}s` : value);
