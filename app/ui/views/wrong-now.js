// The incidents that are not resolved, the most pressing first.

import { sparkline } from "../charts/sparkline.js";
import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { onIncidents } from "../lib/events.js";
import { counted } from "../lib/format.js";
import { poll } from "../lib/poll.js";
import { changedFrom, findStream } from "../lib/streams.js";
import { incidentList } from "../parts/incident-list.js";
import { card } from "../parts/layout.js";
import { failure, loading } from "../parts/notices.js";
import { openedAgo } from "./incidents.js";

const [READ, SHOWN] = [100, 5];
const RECENT = 200;

const byUrgency = (a, b) =>
  a.muted - b.muted ||
  (b.state === "open") - (a.state === "open") ||
  (b.importance === "high") - (a.importance === "high") ||
  b.severity - a.severity;

// Each is read apart, so that a crowd of one kind hides none that is more pressing.
const KINDS = {
  open: { state: "open", muted: false },
  acknowledged: { state: "acknowledged", muted: false },
  muted: { state: "unresolved", muted: true },
};

const tally = (lists) =>
  Object.keys(KINDS)
    .map((word, i) => [lists[i].length, word])
    .flatMap(([count, word]) => (count ? `${count}${count < READ ? "" : "+"} ${word}` : []))
    .join(", ");

export function wrongNow(signal) {
  const [body, links] = [h("div", {}, loading()), h("p.summary")];
  const spoken = h("span", { "aria-live": "polite" });

  async function load() {
    const read = async (kind) =>
      (await api.get("v1/incidents", { ...kind, newest: true, limit: READ }, signal)).incidents;
    const [{ windows }, ...lists] = await Promise.all([
      api.get("v1/maintenance", {}, signal),
      ...Object.values(KINDS).map(read),
    ]);
    // One that changes its state meanwhile is in two lists.
    const incidents = [...new Map(lists.flat().map((one) => [one.id, one])).values()];
    const shown = incidents.toReversed().sort(byUrgency).slice(0, SHOWN);
    const leads = await Promise.all(
      shown.map(({ streams }) => findStream(streams[0].stream, signal, RECENT)),
    );
    const picture = (incident) => {
      const lead = leads[shown.indexOf(incident)];
      return lead && sparkline(lead.recent, changedFrom(lead));
    };
    const active = windows.filter((window) => window.active).length;
    const hidden = incidents.length - shown.length;
    patch(
      body,
      shown.length
        ? incidentList(shown, { when: openedAgo, picture })
        : h("p.padded.calm", {}, h("span.status.watching"), "Nothing. No incident is open."),
    );
    patch(spoken, tally(lists));
    patch(
      links,
      active > 0 &&
        h("a", { href: "#/maintenance" }, `${counted(active, "maintenance window")} on`),
      hidden > 0
        ? h("a", { href: "#/incidents/unresolved" }, `${hidden} more`)
        : h("a", { href: "#/incidents" }, "Past incidents"),
    );
  }

  onIncidents(
    signal,
    poll(signal, 3_000, load, (error) => patch(body, failure(error))),
  );
  return card("Wrong now", h("div.summary.aside", {}, spoken, links), body);
}
