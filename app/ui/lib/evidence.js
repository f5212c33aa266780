// What there is to draw of one stream's part in an incident.

import { alarmPath, api } from "./api.js";
import { continued, joined } from "./points.js";
import { annotationsOf, findStream, historyOf } from "./streams.js";

const LATER_ALARMS = 100;

/** The log drops old alarms, and a stream may be deleted at any time. */
export const unlessGone = (reading) =>
  reading.catch((error) => (error.status === 404 ? null : Promise.reject(error)));

/** The points stored with an alarm, and what a later stretch adds on either side. */
function extended(stored, stretch) {
  if (!stretch?.indices.length) return stored;
  if (!stored.indices.length) return stretch;
  if (stretch.indices[0] > stored.indices.at(-1)) return joined(stored, stretch);
  const longer = continued(stored, stretch);
  return longer && stretch.indices[0] < stored.indices[0] ? stretch : (longer ?? stored);
}

/** Each change up to the time `until`, with its all-clear, and whether it still `lasts`. */
function spellsOf(alarms, part, until) {
  const changes = alarms.filter((one, i) => !i || !(one.ends || new Date(one.time) > until));
  return changes.map((alarm) => {
    if (alarm.type === "spike" || alarm.type === "silence") return { alarm };
    // One all-clear ends all the changes that led up to it.
    const clear = alarms.find(({ ends, index }) => ends && index > alarm.index);
    return { alarm, clear, lasts: !clear && !part.recovered };
  });
}

/**
 * A function from the incident to `{ points, spells, annotations }`, or to null if the alarm has
 * left the log. It asks only for what is new since its last call.
 */
export function evidenceOf({ stream: id, alarm: alarmId }, signal) {
  const read = (name, part = "") => unlessGone(api.get(alarmPath(name) + part, {}, signal));
  const history = historyOf(id, signal);
  let alarm, stored, ending;
  let [later, lastSeen, gone] = [[], alarmId, false];
  return async (part, incident) => {
    if (alarm === undefined) {
      [alarm, stored] = await Promise.all([read(alarmId), read(alarmId, "/chart")]);
    }
    if (!alarm || !stored) return null;
    const stream = gone ? null : await findStream(id, signal);
    gone = !stream || Date.parse(stream.created_at) > Date.parse(alarm.raised_at);
    const last = gone ? null : stream.last_alarm?.id;
    if (last !== lastSeen) {
      const query = { stream: id, after: alarm.cursor, limit: LATER_ALARMS };
      [later, lastSeen] = [(await api.get("v1/alarms", query, signal)).alarms, last];
    }
    const spells = spellsOf([alarm, ...later], part, new Date(incident.resolved_at ?? NaN));
    // Once the history has moved on, the all-clear's own points still show the end.
    const { clear } = spells[0];
    if (clear && ending === undefined) ending = await read(clear.id, "/chart");
    const recent = gone ? null : await unlessGone(history(stream));
    const points = [ending, recent].reduce(extended, stored);
    return { points, spells, annotations: await annotationsOf(id, points, signal) };
  };
}
