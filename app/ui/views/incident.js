// One incident, live: its streams, what has happened, and what can be done about it.

import { api } from "../lib/api.js";
import { fill, h, patch } from "../lib/dom.js";
import { onIncidents } from "../lib/events.js";
import { counted, heading, lasted, moment, severityText } from "../lib/format.js";
import { poll } from "../lib/poll.js";
import { incidentBadges, labelChips, severityBadge } from "../parts/badges.js";
import { extentOf } from "../parts/incident-list.js";
import { card, trail } from "../parts/layout.js";
import { deadEnd, failure, loading } from "../parts/notices.js";
import { incidentActions } from "./incident-actions.js";
import { incidentStreams } from "./incident-streams.js";

const ENDINGS = {
  recovered: "Its streams came back to normal.",
  expected: "Marked as expected: the new behaviour is normal.",
  manual: "Ended by hand.",
  settled: "Its streams did not come back in time, so it was closed.",
};

function timeline({ timeline: items, resolution }) {
  const item = ({ event, time, stream_count: count, severity, note }) =>
    h(
      `li.${event}`,
      {},
      h("strong", {}, event === "noted" ? "Note" : heading(event)),
      h("time.hint", { datetime: time }, moment(time)),
      ["opened", "grew"].includes(event) &&
        h("p", {}, `${counted(count, "stream")}, severity ${severityText(severity)}.`),
      event === "resolved" && h("p", {}, ENDINGS[resolution]),
      note && h("blockquote.name", {}, note),
    );
  return h("ol.timeline", {}, items.map(item));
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

function notices({ state, muted, flapping }) {
  const said = [
    muted && "Nobody was told: this is history, or its streams are muted or in maintenance.",
    flapping &&
      state !== "resolved" &&
      "This fault keeps coming back, so the incident stays open until it has been calm for a while.",
  ];
  return said.map((text) => text && h("p.notice", {}, text));
}

export function incidentView(signal, id) {
  const path = `v1/incidents/${encodeURIComponent(id)}`;
  const [title, line, buttons] = [h("h1.name"), h("p.summary"), h("div.actions")];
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
    patch(title, incident.title);
    patch(line, summary(incident));
    patch(buttons, actions(incident.state));
    patch(notice, notices(incident));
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
