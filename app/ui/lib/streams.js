// Reading one stream.

import { api, streamPath } from "./api.js";
import { continued, sliced } from "./points.js";

const KEPT_POINTS = 5_000; // or as many as the service keeps, if that is more
const ANNOTATIONS = 100; // the latest, of one chart
const LONG_GAP_MS = 5 * 60_000;
const OVERLAP = 256; // points fetched again, since more arrive meanwhile

/** Asked as a search, so that a deleted stream is no error. `after` spares a scan of them all. */
export async function findStream(id, signal, recent = 0) {
  const [match, after] = [id.replace(/[*?[\]\\]/g, "?"), [...id].slice(0, -1).join("")];
  const query = { search: id, match, after, limit: 1, recent };
  const [stream] = (await api.get("v1/streams", query, signal)).streams;
  return stream?.id === id && stream.status !== "unreadable" ? stream : null;
}

/** A function that gives the stream's history, fetching only what is new since its last call. */
export function historyOf(id, signal) {
  const fetchLast = (limit) => api.get(`${streamPath(id)}/history`, { limit }, signal);
  let [chart, identity, kept] = [null, null, 0];
  return async (stream) => {
    const now = JSON.stringify([stream.created_at, stream.detectors, stream.counter]);
    const fresh = stream.count - 1 - (chart?.indices.at(-1) ?? -1);
    if (now === identity && fresh <= 0) return chart;
    const follows = now === identity && fresh < KEPT_POINTS;
    const longer = follows && continued(chart, await fetchLast(fresh + OVERLAP));
    chart = longer ? sliced(longer, -kept) : await fetchLast();
    [identity, kept] = [now, Math.max(KEPT_POINTS, chart.indices.length)];
    return chart;
  };
}

/** Its status, but "changed" while the service says so, which is what its filters go by too. */
export const stateOf = ({ status, changed }) =>
  changed && status !== "silent" ? "changed" : status;

/** Since when only missing values have come, if that is more than a passing gap. */
export const missingSince = ({ missing_since: since, last_arrival: last }) =>
  since && Date.parse(last) - Date.parse(since) > LONG_GAP_MS && since;

/** The annotations that fit a stream's labels, over the time that a chart of it covers. */
export async function annotationsOf(stream, { times }, signal) {
  if (!times.length) return [];
  const query = { stream, since: times[0], limit: ANNOTATIONS };
  if (Date.parse(times[0]) < Date.parse(times.at(-1))) query.until = times.at(-1);
  return (await api.get("v1/annotations", query, signal)).annotations;
}

/** The place in `recent` where a change that still lasts began. */
export function changedFrom({ last_alarm: alarm, count, recent = [], ...stream }) {
  if (!alarm || alarm.ends || alarm.type === "silence" || alarm.type === "spike") return Infinity;
  return stateOf(stream) === "changed" ? alarm.start_index - (count - recent.length) : Infinity;
}
