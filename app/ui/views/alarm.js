// One alarm: what changed, and why it fired. Needs only the alarm and the chart stored with it.

import { SeriesChart } from "../charts/series.js";
import { alarmPath, api, streamPath } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import {
  alarmLink,
  counted,
  duration,
  incidentLink,
  moment,
  number,
  streamLink,
  whole,
} from "../lib/format.js";
import { continued, sliced } from "../lib/points.js";
import { poll } from "../lib/poll.js";
import { findStream } from "../lib/streams.js";
import { labelChips, mutedBadge, severityBadge, typeBadge } from "../parts/badges.js";
import { card, crumbs, facts } from "../parts/layout.js";
import { deadEnd, failure, loading } from "../parts/notices.js";
import { beforeAndAfter } from "./comparison.js";
import { patternCard } from "./pattern.js";

const readAlarm = (id, signal) => api.get(alarmPath(id), {}, signal);

/**
 * What the stream can still add to an alarm's stored points. `shown` also has those that followed,
 * and `known` all there are, up to the start of the next change.
 */
async function surroundings(alarm, stored, later, signal) {
  if (!(await findStream(alarm.stream, signal))) return null;
  const history = await api.get(`${streamPath(alarm.stream)}/history`, {}, signal);
  const longer = continued(stored, history);
  if (!longer) return null;
  const all = history.indices[0] < stored.indices[0] ? history : longer;
  const next = later.find(
    ({ type, start_index: start }) => type !== "spike" && start > alarm.index,
  );
  return {
    shown: sliced(longer, 0, 2 * stored.indices.length),
    known: next ? sliced(all, 0, next.start_index - all.indices[0]) : all,
  };
}

function reason(alarm) {
  if (alarm.ends) return "The values are back where they were expected before the change.";
  if (alarm.type === "silence") {
    return `The stream is set to alarm after ${duration(alarm.threshold)} without data.`;
  }
  if (alarm.reasons) {
    const lead = alarm.cursor
      ? "What weighed most"
      : "This raised no alarm, but added to its group's evidence. What weighed most";
    return `${lead}: ${alarm.reasons.join("; ")}.`;
  }
  const [score, threshold] = [alarm.statistic, alarm.threshold].map((value) => number(value, 3));
  if (alarm.threshold === 1 && score !== threshold) {
    return `The score is the evidence for a change. It reached ${score} times the threshold.`;
  }
  const reached = score === threshold ? "the threshold" : `${score}, against a threshold`;
  return `The score is the evidence for a change. It reached ${reached} of ${threshold}.`;
}

function details(alarm) {
  const at = (time, index) => `${moment(time)} (observation ${whole(index)})`;
  const silence = alarm.type === "silence";
  return facts([
    [
      silence ? "Last data" : alarm.ends ? "Came back" : "Began",
      at(alarm.start_time, alarm.start_index),
    ],
    !silence && ["Noticed", at(alarm.time, alarm.index)],
    !silence && ["Delay", counted(alarm.index - alarm.start_index, "observation")],
    ["Alarm raised", moment(alarm.raised_at)],
    !silence && ["Detector", h("code", {}, alarm.detector)],
    ["Alarm id", h("code", {}, alarm.id)],
  ]);
}

/** The other end of its story, and the incident that it is part of. */
function related(alarm, later, incidents) {
  const clear = later.find(({ ends }) => ends === alarm.id);
  const own = ({ streams }) => streams.some((part) => [alarm.id, alarm.ends].includes(part.alarm));
  const incident = incidents.findLast(own);
  const link = (href, text) => h("a.name", { href }, text);
  return [
    alarm.ends &&
      h(
        "p.notice.good",
        {},
        "This is an all-clear. ",
        link(alarmLink(alarm.ends), "See the alarm that it ends"),
      ),
    clear && h("p.notice.good", {}, "This is over: ", link(alarmLink(clear.id), clear.message)),
    incident &&
      h("p.notice", {}, "Part of an incident: ", link(incidentLink(incident.id), incident.title)),
  ];
}

function page(signal, alarm, { shown: points, known }, ended, links) {
  const chart = new SeriesChart(signal);
  if (points.indices.length) chart.show(points, ended ? [ended, alarm] : [alarm]);
  return [
    h(
      "div",
      {},
      crumbs([alarm.stream, streamLink(alarm.stream)]),
      h("h1", {}, alarm.message),
      h(
        "p.summary",
        {},
        h("span.badges", {}, typeBadge(alarm), severityBadge(alarm), alarm.muted && mutedBadge()),
        h("span", {}, moment(alarm.time)),
        labelChips(alarm.labels),
      ),
    ),
    h("div.stack", {}, links),
    alarm.type !== "silence" && beforeAndAfter(signal, alarm, known, ended),
    card(
      alarm.ends ? "Why it is over" : "Why it fired",
      null,
      h(
        "div.padded.stack",
        {},
        h("p", {}, reason(alarm)),
        points.indices.length > 0 && chart.element,
      ),
    ),
    alarm.type === "pattern" && patternCard(signal, alarm, known),
    card("Details", null, h("div.padded", {}, details(alarm))),
  ];
}

export function alarmView(signal, id) {
  const root = h("div.stack.roomy", {}, loading());
  async function load() {
    const alarm = await readAlarm(id, signal);
    const { stream, cursor: after } = alarm;
    const [chart, { alarms: later }, { incidents }] = await Promise.all([
      api.get(`${alarmPath(id)}/chart`, {}, signal),
      // Mere evidence has no place in the log.
      after ? api.get("v1/alarms", { stream, after, limit: 20 }, signal) : { alarms: [] },
      api.get("v1/incidents", { stream, newest: true, limit: 20 }, signal),
    ]);
    const ended = alarm.ends && (await readAlarm(alarm.ends, signal).catch(() => null));
    const context = await surroundings(alarm, chart, later, signal).catch(() => null);
    if (signal.aborted) return;
    document.title = `${alarm.stream}: ${alarm.message} · Knickpoint`;
    const points = context ?? { shown: chart, known: chart };
    fill(root, page(signal, alarm, points, ended, related(alarm, later, incidents)));
  }
  const gone = () =>
    deadEnd(
      "No such alarm",
      "The log keeps only the latest alarms, and a webhook's test alarm is never in it.",
    );
  poll(signal, null, load, (error) => fill(root, error.status === 404 ? gone() : failure(error)));
  return root;
}
