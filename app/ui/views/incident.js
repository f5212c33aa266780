// One incident, live: its streams, what has happened, and what can be done about it.

import { api, incidentPath } from "../lib/api.js";
import { fill, h, patch } from "../lib/dom.js";
import { onIncidents } from "../lib/events.js";
import { counted, heading, incidentLink, lasted, moment, severityText } from "../lib/format.js";
import { poll } from "../lib/poll.js";
import { outsideLink } from "../parts/annotations.js";
import { incidentBadges, labelChips, severityBadge } from "../parts/badges.js";
import { extentOf } from "../parts/incident-list.js";
import { card, trail } from "../parts/layout.js";
import { deadEnd, failure, loading } from "../parts/notices.js";
import { incidentActions } from "./incident-actions.js";
import { incidentStreams } from "./incident-streams.js";
import { undoButton } from "./noise.js";

const ENDINGS = {
  recovered: "Its streams came back to normal.",
  expected: "Marked as expected: the new behaviour is normal.",
  manual: "Ended by hand.",
  settled: "Its streams did not come back in time, or their series ended.",
};

const EVENTS = { noted: "Note", noise: "Marked as noise", unmarked: "Mark undone" };

function timeline({ timeline: items, resolution, annotations }) {
  const earlier = ({ time, text, url }) =>
    h(
      "li.annotated",
      {},
      h("strong", {}, outsideLink(url, text)),
      h("time.hint", { datetime: time }, moment(time)),
    );
  const item = ({ event, time, stream_count: count, severity, note, by }) =>
    h(
      `li.${event}`,
      {},
      h("strong", {}, EVENTS[event] ?? heading(event), by && [" by ", h("span.name", {}, by)]),
      h("time.hint", { datetime: time }, moment(time)),
      ["opened", "grew"].includes(event) &&
        h("p", {}, `${counted(count, "stream")}, severity ${severityText(severity)}.`),
      event === "resolved" && h("p", {}, ENDINGS[resolution]),
      note && h("blockquote.name", {}, note),
    );
  const before = annotations.toSorted((a, b) => Date.parse(a.time) - Date.parse(b.time));
  return h("ol.timeline", {}, before.map(earlier), items.map(item));
}

function summary(incident) {
  const { opened_at: opened, resolution, labels } = incident;
  return [
    h("span.badges", {}, incidentBadges(incident), severityBadge(incident)),
    h("span", {}, extentOf(incident)),
    h("span", {}, `Opened ${moment(opened)}`),
    resolution === "recovered" && h("span", {}, `Lasted ${lasted(incident)}`),
    labelChips(labels, 6),
  ];
}

function notices({ id, state, muted, flapping, noise, held_by: mark }, refresh) {
  const said = [
    noise && [
      "Marked as not worth a page. The like of it is now muted, and a much worse one still pages. ",
      undoButton(id, refresh),
    ],
    muted &&
      (mark
        ? [
            "Nobody was told: it is like ",
            h("a", { href: incidentLink(mark) }, "one that was not worth a page"),
            ".",
          ]
        : "Nobody was told: this is history, or its streams are muted or in maintenance."),
    flapping &&
      state !== "resolved" &&
      "This fault keeps coming back, so the incident stays open until it has been calm for a while.",
  ];
  return said.map((text) => text && h("p.notice", {}, text));
}

export function incidentView(signal, id) {
  const path = incidentPath(id);
  const [title, line, buttons] = [h("h1"), h("p.summary"), h("div.actions")];
  const [notice, story] = [h("div.stack"), h("div.padded")];
  const streams = incidentStreams(signal);
  const page = h(
    "div.stack.roomy",
    {},
    h("div.title", {}, h("div", {}, trail(["Incidents", "#/incidents"]), title, line), buttons),
    notice,
    h("div.columns.slim", {}, streams.element, card("Timeline", null, story)),
  );
  const root = h("div", {}, loading());
  const actions = incidentActions(path, () => refresh());

  async function load() {
    const incident = await api.get(path, {}, signal);
    if (root.firstChild !== page) fill(root, page);
    document.title = `${incident.title} · Knickpoint`;
    patch(title, h("span.name", {}, incident.title));
    patch(line, summary(incident));
    patch(buttons, actions(incident));
    patch(notice, notices(incident, refresh));
    patch(story, timeline(incident));
    streams.show(incident);
  }

  const gone = () =>
    deadEnd(
      "No such incident",
      "Only the latest resolved incidents are kept, and a webhook's test incident never is.",
    );
  const refresh = poll(signal, 2_000, load, (error) =>
    fill(root, error.status === 404 ? gone() : failure(error)),
  );
  onIncidents(signal, refresh, id);
  return root;
}
