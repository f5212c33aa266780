// One stream, live: its chart, its alarms and what has been learnt.

import { SeriesChart } from "../charts/series.js";
import { api, streamPath } from "../lib/api.js";
import { fill, h, patch } from "../lib/dom.js";
import { counted, moment } from "../lib/format.js";
import { continued, paceOf, sliced } from "../lib/points.js";
import { poll } from "../lib/poll.js";
import { alarmList } from "../parts/alarm-list.js";
import { labelChips, statusBadge, timeAgo } from "../parts/badges.js";
import { card, crumbs } from "../parts/layout.js";
import { learnt } from "../parts/learnt.js";
import { deadEnd, empty, failure, loading } from "../parts/notices.js";
import { streamActions } from "./stream-actions.js";

const ALARMS = 200;
const KEPT_POINTS = 5_000; // or as many as the service keeps, if that is more
const OVERLAP = 256; // points fetched again, since more arrive meanwhile

/** A function that gives the stream's history, fetching only what is new since its last call. */
function historyOf(id, signal) {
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

function summary(stream) {
  return [
    statusBadge(stream.status),
    h("span", {}, counted(stream.count, "observation")),
    stream.last_arrival && h("span", {}, "Last data ", timeAgo(stream.last_arrival)),
    stream.counter &&
      h("span", { title: stream.counter_reason }, "A counter, shown as its rate"),
    labelChips(stream.labels),
  ];
}

function learningNotice({ learning }) {
  const percent = Math.floor(100 * Math.max(...learning.map(({ progress }) => progress)));
  const note = learning.find((detector) => detector.note)?.note;
  const usual = `It has ${percent}% of the data it needs, and reports no change until then.`;
  return h("p.notice", {}, h("strong", {}, "Learning what is usual. "), note ?? usual);
}

export function streamView(signal, id) {
  if (id === "." || id === "..") {
    return deadEnd("This stream has no page", `A browser drops the name “${id}” from an address.`);
  }
  const [line, notice] = [h("p.summary"), h("div.stack")];
  const [picture, alarms, knowledge] = [h("div.card.padded"), h("div.scrolls"), h("div")];
  const body = h(
    "div.stack.roomy",
    { hidden: true },
    picture,
    h("div.columns", {}, card("Alarms", null, alarms), card("What it has learnt", null, knowledge)),
  );
  const buttons = h("div.actions");
  const page = h(
    "div.stack.roomy",
    {},
    h("div.title", {}, h("div", {}, crumbs(), h("h1.name", {}, id), line), buttons),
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
    const [stream, log] = await Promise.all([
      api.get(streamPath(id), {}, signal),
      api.get("v1/alarms", { stream: id, newest: true, limit: ALARMS }, signal),
    ]);
    const points = await history(stream);
    const newest = log.alarms.reverse();
    within(root, page);
    body.hidden = false;
    patch(line, summary(stream));
    patch(buttons, actions(stream));
    patch(
      notice,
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
    patch(knowledge, learnt(stream, stream.timed ? paceOf(points) : null));
    within(picture, points.indices.length ? chart.element : noData);
    if (!points.indices.length || (drawn.points === points && drawn.next === log.next)) return;
    drawn = { points, next: log.next };
    // The log also holds the alarms of a deleted stream that had this name.
    const own = newest.filter(
      (alarm) => Date.parse(alarm.raised_at) >= Date.parse(stream.created_at),
    );
    chart.show(points, own);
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
