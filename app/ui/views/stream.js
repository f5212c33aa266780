// One stream, live: its chart, its alarms and what has been learnt.

import { SeriesChart } from "../charts/series.js";
import { api, streamPath } from "../lib/api.js";
import { fill, h, patch } from "../lib/dom.js";
import { counted, incidentLink, incidentsLink, moment } from "../lib/format.js";
import { paceOf } from "../lib/points.js";
import { poll } from "../lib/poll.js";
import { annotationsOf, historyOf, missingSince, stateOf } from "../lib/streams.js";
import { alarmList } from "../parts/alarm-list.js";
import { importanceBadge, labelChips, statusBadge, streamName, timeAgo } from "../parts/badges.js";
import { incidentList } from "../parts/incident-list.js";
import { card, crumbs } from "../parts/layout.js";
import { learnt } from "../parts/learnt.js";
import { deadEnd, empty, failure, loading } from "../parts/notices.js";
import { openedAgo } from "./incidents.js";
import { streamActions } from "./stream-actions.js";

const [ALARMS, INCIDENTS] = [200, 5];

function summary(stream) {
  return [
    statusBadge(stateOf(stream)),
    stream.description && h("strong.name", {}, stream.description),
    importanceBadge(stream),
    stream.group !== stream.id && h("span", {}, "Group ", h("span.name", {}, stream.group)),
    h("span", {}, counted(stream.count, "observation")),
    stream.last_arrival && h("span", {}, "Last data ", timeAgo(stream.last_arrival)),
    stream.counter && h("span", { title: stream.counter_reason }, "A counter, shown as its rate"),
    !stream.id.includes("{") && labelChips(stream.labels), // which a collector's id has already
  ];
}

function learningNotice({ learning }) {
  const percent = Math.floor(100 * Math.max(...learning.map(({ progress }) => progress)));
  const note = learning.find((detector) => detector.note)?.note;
  const usual = `It has ${percent}% of the data it needs, and reports no change until then.`;
  return h("p.notice", {}, h("strong", {}, "Learning what is usual. "), note ?? usual);
}

function changeNotice({ learning, changed }, incidents) {
  // Its time of day is in the detector's zone, and the list of alarms has it in the reader's.
  const open = learning.flatMap(({ learnt }) =>
    changed && learnt.open ? learnt.open.replace(/,? since \d\d:\d\d[^.,]*/, "") : [],
  );
  const link = ({ id, title }) =>
    h("p", {}, "Part of an incident: ", h("a.name", { href: incidentLink(id) }, title));
  const lines = [...open.map((text) => h("p", {}, h("strong", {}, text))), ...incidents.map(link)];
  return lines.length > 0 && h("div.notice.change", {}, lines);
}

export function streamView(signal, id) {
  if (id === "." || id === "..") {
    return deadEnd("This stream has no page", `A browser drops the name “${id}” from an address.`);
  }
  const [line, notice] = [h("p.summary"), h("div.stack")];
  const [picture, alarms, knowledge] = [h("div.card.padded"), h("div.scrolls"), h("div")];
  const past = h("div");
  const all = h("a", { href: incidentsLink({ stream: id }) }, "All of them");
  const body = h(
    "div.stack.roomy",
    { hidden: true },
    picture,
    h(
      "div.columns",
      {},
      card("Alarms", null, alarms),
      h(
        "div.stack.roomy",
        {},
        card("What it has learnt", null, knowledge),
        card("Past incidents", all, past),
      ),
    ),
  );
  const buttons = h("div.actions");
  const page = h(
    "div.stack.roomy",
    {},
    h("div.title", {}, h("div", {}, crumbs(), streamName(id, "h1"), line), buttons),
    notice,
    body,
  );
  const root = h("div", {}, page);
  const chart = new SeriesChart(signal);
  const history = historyOf(id, signal);
  const actions = streamActions(id, () => refresh());
  const within = (parent, child) => parent.firstChild === child || fill(parent, child);
  const noData = empty("No observations yet", "The chart starts with the first one.");
  let drawn = {};

  async function load() {
    const find = (state, limit) =>
      api.get("v1/incidents", { stream: id, state, newest: true, limit }, signal);
    const [stream, log, { incidents }, { incidents: resolved }] = await Promise.all([
      api.get(streamPath(id), {}, signal),
      api.get("v1/alarms", { stream: id, newest: true, limit: ALARMS }, signal),
      find("unresolved", 3),
      find("resolved", INCIDENTS),
    ]);
    const points = await history(stream);
    const annotations = await annotationsOf(id, points, signal);
    const newest = log.alarms.reverse();
    within(root, page);
    body.hidden = false;
    patch(line, summary(stream));
    patch(buttons, actions(stream));
    patch(
      notice,
      changeNotice(stream, incidents),
      missingSince(stream) &&
        h(
          "p.notice.bad",
          {},
          `Only missing values have come since ${moment(stream.missing_since)}.`,
        ),
      stream.status === "learning" && learningNotice(stream),
      stream.muted_until &&
        h(
          "p.notice",
          {},
          `Muted until ${moment(stream.muted_until)}. Alarms are logged, but not delivered.`,
        ),
    );
    patch(
      alarms,
      newest.length
        ? alarmList(newest, { when: (alarm) => moment(alarm.time) })
        : empty("No alarms", "Nothing has changed so far."),
    );
    patch(
      past,
      resolved.length
        ? incidentList(resolved.reverse(), { when: openedAgo })
        : h("p.padded.hint", {}, "None."),
    );
    patch(knowledge, learnt(stream, stream.timed ? paceOf(points) : null));
    within(picture, points.indices.length ? chart.element : noData);
    const rest = [log.next, stream.unit, ...annotations.map((one) => one.id)].join();
    if (!points.indices.length || (drawn.points === points && drawn.rest === rest)) return;
    drawn = { points, rest };
    // The log also holds the alarms of a deleted stream that had this name.
    const own = newest.filter(
      (alarm) => Date.parse(alarm.raised_at) >= Date.parse(stream.created_at),
    );
    chart.show(points, own, { unit: stream.unit, annotations });
  }

  function fail(error) {
    if (error.status === 404) {
      return fill(
        root,
        deadEnd("No such stream", `“${id}” has had no data yet, has expired, or was deleted.`),
      );
    }
    body.hidden = true;
    patch(notice, failure(error));
    patch(buttons, actions(null)); // a damaged stream can still be reset or deleted
  }

  fill(notice, loading());
  const refresh = poll(signal, 1_000, load, fail);
  return root;
}
