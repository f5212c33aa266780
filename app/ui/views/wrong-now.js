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
  a.muted - b.muted || (b.state === "open") - (a.state === "open") || b.severity - a.severity;

function tally(incidents) {
  const live = incidents.filter(({ muted }) => !muted);
  const open = live.filter(({ state }) => state === "open").length;
  const counts = { open, acknowledged: live.length - open, muted: incidents.length - live.length };
  const parts = Object.entries(counts).flatMap(([word, n]) => (n ? `${n} ${word}` : []));
  return parts.join(", ") + (incidents.length < READ ? "" : ` among the latest ${READ}`);
}

export function wrongNow(signal) {
  const [body, links] = [h("div", {}, loading()), h("p.summary")];
  const spoken = h("span", { "aria-live": "polite" });

  async function load() {
    const query = { state: "unresolved", newest: true, limit: READ };
    const [{ incidents }, { windows }] = await Promise.all([
      api.get("v1/incidents", query, signal),
      api.get("v1/maintenance", {}, signal),
    ]);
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
    patch(spoken, tally(incidents));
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
