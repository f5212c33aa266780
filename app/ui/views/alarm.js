// One alarm: what changed, and why it fired. Needs only the alarm and the chart stored with it.

import { SeriesChart } from "../charts/series.js";
import { alarmPath, api, incidentPath, streamPath } from "../lib/api.js";
import { fill, h, patch } from "../lib/dom.js";
import { unlessGone } from "../lib/evidence.js";
import {
  alarmLink,
  counted,
  duration,
  incidentLink,
  messageOf,
  moment,
  number,
  streamLink,
  whole,
} from "../lib/format.js";
import { continued, sliced } from "../lib/points.js";
import { poll } from "../lib/poll.js";
import { annotationsOf, findStream } from "../lib/streams.js";
import { runbookButton } from "../parts/annotations.js";
import { labelChips, mutedBadge, severityBadge, typeBadge } from "../parts/badges.js";
import { card, crumbs, facts } from "../parts/layout.js";
import { deadEnd, failure, loading } from "../parts/notices.js";
import { beforeAndAfter } from "./comparison.js";
import { patternCard } from "./pattern.js";

const ENDINGS = {
  recovered: "The stream came back.",
  expected: "Someone marked it as expected.",
  manual: "The stream was reset or deleted, or its detector was changed.",
  settled: "The stream did not come back in time, or its series ended.",
};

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
  if (alarm.type === "limit") {
    return alarm.ends
      ? "The value is within its limit, and not heading past it."
      : "The stream has a limit, which the value has passed or is about to.";
  }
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

/** Whether it has ended, the other end of its story, and the incident that it is part of. */
function related(alarm, later, incident) {
  const { ended_at: ended, resolution } = alarm;
  const clear = later.find(({ ends, time }) => ends && time === ended);
  const link = (href, text) => h("a.name", { href }, text);
  return [
    alarm.ends &&
      h(
        "p.notice.good",
        {},
        "This is an all-clear. ",
        link(alarmLink(alarm.ends), "See the alarm that it ends"),
      ),
    !ended && h("p.notice.change", {}, h("strong", {}, "This is still going.")),
    ended &&
      !alarm.ends &&
      h(
        resolution === "settled" ? "p.notice" : "p.notice.good",
        {},
        h("strong", {}, `This ended at ${moment(ended)}. `),
        clear ? link(alarmLink(clear.id), clear.message) : ENDINGS[resolution],
      ),
    incident &&
      h("p.notice", {}, "Part of an incident: ", link(incidentLink(incident.id), incident.title)),
  ];
}

function page(signal, alarm, { shown: points, known }, ended, annotations, links) {
  const chart = new SeriesChart(signal);
  const about = { unit: alarm.unit, annotations };
  if (points.indices.length) chart.show(points, ended ? [ended, alarm] : [alarm], about);
  return [
    h(
      "div",
      {},
      crumbs([alarm.description ?? alarm.stream, streamLink(alarm.stream)]),
      h("h1", {}, messageOf(alarm)),
      h(
        "p.summary",
        {},
        h("span.badges", {}, typeBadge(alarm), severityBadge(alarm), alarm.muted && mutedBadge()),
        h("span", {}, moment(alarm.time)),
        labelChips(alarm.labels),
        runbookButton(alarm.runbook),
      ),
    ),
    links,
    !["silence", "limit"].includes(alarm.type) && beforeAndAfter(signal, alarm, known, ended),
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
  const links = h("div.stack", { "aria-live": "polite" });
  let drawn; // when it had ended, as of the last drawing

  async function draw(alarm, later) {
    const chart = await api.get(`${alarmPath(id)}/chart`, {}, signal);
    const ended = alarm.ends && (await readAlarm(alarm.ends, signal).catch(() => null));
    const context = await surroundings(alarm, chart, later, signal).catch(() => null);
    const points = context ?? { shown: chart, known: chart };
    const annotations = await annotationsOf(alarm.stream, points.shown, signal);
    if (signal.aborted) return;
    document.title = `${alarm.stream}: ${alarm.message} · Knickpoint`;
    fill(root, page(signal, alarm, points, ended, annotations, links));
    drawn = alarm.ended_at;
  }

  async function load() {
    const alarm = await readAlarm(id, signal);
    const { stream, cursor: after } = alarm;
    const [{ alarms: later }, incident] = await Promise.all([
      // Mere evidence has no place in the log.
      after ? api.get("v1/alarms", { stream, after, limit: 20 }, signal) : { alarms: [] },
      alarm.incident && unlessGone(api.get(incidentPath(alarm.incident), {}, signal)),
    ]);
    patch(links, related(alarm, later, incident));
    if (drawn !== alarm.ended_at) await draw(alarm, later);
  }

  function fail(error) {
    const why = "The log keeps only the latest alarms, and a webhook's test alarm is never in it.";
    fill(root, error.status === 404 ? deadEnd("No such alarm", why) : failure(error));
    drawn = undefined;
  }

  poll(signal, 2_000, load, fail);
  return root;
}
