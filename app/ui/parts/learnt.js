// What each of a stream's detectors has learnt, or how far it has got.

import { sparkline } from "../charts/sparkline.js";
import { h } from "../lib/dom.js";
import { digitsFor, duration, heading, number, whole } from "../lib/format.js";
import { amount, reading } from "../lib/units.js";
import { statusBadge } from "./badges.js";
import { facts } from "./layout.js";

const NAMES = {
  level: "Usual level",
  noise: "Usual noise",
  baseline_size: "Baseline size",
  lags: "Correlation",
  wanders: "Level wanders",
};

// In a lasting change the model follows the stream, so these are not what is usual.
const NAMES_WHILE_OPEN = { ...NAMES, level: "Expected level", noise: "Expected noise" };
const LIMITS = { clear: "Not in sight", ahead: "Will be reached", past: "Is past" };
const CALENDARS = { day: "Time of day", week: "Day of the week", month: "Place in the month" };

function rowsOf(known, pace, unit) {
  const { period, periods, profiles = [], calendar = [], open, undecided, ...rest } = known;
  const cycle = (length) =>
    `${number(length)} observations${pace ? ` (${duration(length * pace)})` : ""}`;
  const names = open ? NAMES_WHILE_OPEN : NAMES;
  const cycles = Array.isArray(periods) ? periods : [period].filter(Boolean);
  const shown = (name, value) => {
    if (name === "limit") return LIMITS[value];
    if (typeof value === "boolean") return value ? "Yes" : "No";
    if (typeof value !== "number") return value;
    if (name === "trend") return value ? `${amount(value, unit, 2)} an observation` : "None";
    if (name === "lags")
      return value ? `With the last ${value > 1 ? `${value} values` : "value"}` : "None";
    if (name === "level") return reading(value, unit, Math.max(3, digitsFor(value, rest.noise)));
    return name === "noise" ? `± ${amount(value, unit, 2)}` : number(value, 3);
  };
  return [
    ...Object.entries(rest)
      .filter(([, value]) => typeof value !== "object")
      .map(([name, value]) => [names[name] ?? heading(name), shown(name, value)]),
    period !== undefined && ["Cycle", cycles.map(cycle).join(" and ") || "None found"],
    calendar.length > 0 && ["Follows", calendar.map((name) => CALENDARS[name]).join(", ")],
    typeof periods === "number" && ["Cycles seen", whole(periods)],
    ...profiles.map(({ days, values }) => [
      profiles.length > 1 ? `Shape of ${days.length} in 7` : "Usual shape",
      sparkline(values),
    ]),
  ];
}

function promise({ false_alarm_every: run }) {
  const every = typeof run === "number" ? `${whole(run)} observations` : run;
  return run && ["False alarms", `One in ${every}`];
}

const isAway = ({ open, limit = "clear" }) => open || limit !== "clear";

/** `pace` is the seconds between observations, if they have one. */
export const learnt = (stream, pace) =>
  stream.learning.map(({ kind, watching, progress, learnt: known, note }, place) =>
    h(
      "div.detector.stack",
      {},
      h(
        "h3",
        {},
        h("span", {}, h("code", {}, kind), " detector"),
        statusBadge(
          stream.changed && isAway(known) ? "changed" : watching ? "watching" : "learning",
        ),
      ),
      !watching && [
        h("progress", { value: progress, "aria-label": "Learning" }),
        h("p.hint", {}, `${Math.floor(100 * progress)}% of what it needs to start watching.`),
      ],
      note && note !== known.open && h("p.notice", {}, note),
      known.undecided && h("p.notice", {}, known.undecided),
      facts([
        ...(watching ? rowsOf(known, pace, stream.unit) : []),
        promise(stream.detectors[place]),
      ]),
    ),
  );
