// Numbers, times and names as people read them. Numbers are written as in the alarms' messages.

const UNITS = [
  ["day", 86_400],
  ["hour", 3_600],
  ["minute", 60],
];

export const whole = (value) => Math.round(value).toLocaleString("en-US");

export const counted = (count, noun, plural = `${noun}s`) =>
  `${whole(count)} ${Math.round(count) === 1 ? noun : plural}`;

export function number(value, digits = 4) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-5 || size >= 1e15)) {
    return Number(value.toPrecision(digits)).toExponential();
  }
  const wholeDigits = Math.floor(Math.log10(size || 1)) + 1;
  const maximumSignificantDigits = Math.max(digits, wholeDigits);
  return (value || 0).toLocaleString("en-US", { maximumSignificantDigits });
}

/** The digits that `value` needs for a difference of `gap` to show. */
export function digitsFor(value, gap) {
  if (!value || !gap) return 4;
  const places = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(Math.abs(gap)));
  return Math.min(15, Math.max(2, places + 2));
}

export function duration(seconds) {
  const [unit, size] = UNITS.find(([, length]) => seconds >= 2 * length) ?? ["second", 1];
  const amount = number(seconds / size, 2);
  return `${amount} ${unit}${amount === "1" ? "" : "s"}`;
}

/** How long a resolved incident was open. */
export const lasted = ({ opened_at: opened, resolved_at: resolved }) =>
  duration(Math.max(0, Date.parse(resolved) - Date.parse(opened)) / 1000);

export const severityText = (severity) => number(severity, 2);

export function ago(time) {
  const seconds = (Date.now() - Date.parse(time)) / 1000;
  const found = UNITS.find(([, length]) => seconds >= length);
  if (found) return `${counted(Math.floor(seconds / found[1]), found[0])} ago`;
  return seconds < 5 ? "just now" : `${Math.floor(seconds)} seconds ago`;
}

/** A date and time, in the browser's zone unless another is named. */
export const moment = (time, timeZone) =>
  new Date(time).toLocaleString(undefined, {
    dateStyle: "medium",
    timeStyle: "medium",
    hourCycle: "h23",
    timeZone,
  });

const CLOCK_TIME = /(?<=, (?:since|at) )(\d\d:\d\d(:\d\d)?) [\w+-]+( on \d+ \w+)?/;

/** An alarm's message, with its time of day in the zone of the times around it. */
export const messageOf = ({ message, start_time: start }, timeZone) =>
  message.replace(CLOCK_TIME, (written, clock, seconds, date) => {
    if (!start) return written;
    const part = (options) => new Date(start).toLocaleString("en-GB", { timeZone, ...options });
    const here = part({ timeStyle: seconds ? "medium" : "short" });
    if (here === clock) return written;
    return date ? `${here} on ${part({ day: "numeric", month: "short" })}` : here;
  });

export const localZone = () => Intl.DateTimeFormat().resolvedOptions().timeZone;

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const sentence = (text) => capital(text) + (/[.?!…]$/.test(text) ? "" : ".");

/** "min_change" as "Min change". */
export const heading = (name) => capital(name.replaceAll("_", " "));

const TYPE_NAMES = { variance: "Noise" }; // the word that the messages use
export const typeName = (type) => TYPE_NAMES[type] ?? heading(type);

export const streamLink = (id) => `#/streams/${encodeURIComponent(id)}`;
export const alarmLink = (id) => `#/alarms/${encodeURIComponent(id)}`;
export const settingsLink = (id) => `${streamLink(id)}/settings`;
export const incidentsLink = (filters) => `#/incidents?${new URLSearchParams(filters)}`;
export const incidentLink = (id) => `#/incidents/${encodeURIComponent(id)}`;
