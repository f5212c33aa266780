// All incidents, the newest first.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { onIncidents } from "../lib/events.js";
import { lasted } from "../lib/format.js";
import { poll } from "../lib/poll.js";
import { timeAgo } from "../parts/badges.js";
import { incidentList } from "../parts/incident-list.js";
import { empty, failure, loading } from "../parts/notices.js";
import { turnButton } from "../parts/pager.js";

const PAGE = 25;
const STATES = { "": "All", unresolved: "Unresolved", resolved: "Resolved" };

export const openedAgo = (incident) => [
  "Opened ",
  timeAgo(incident.opened_at),
  incident.resolution === "recovered" && `, lasted ${lasted(incident)}`,
];

export function incidentsView(signal, state) {
  const [body, footer] = [h("div", {}, loading()), h("footer", { hidden: true })];
  let pages = []; // the last cursor of each page turned
  const turn = (to) => () => {
    pages = to;
    refresh();
  };

  async function load(outdated) {
    const query = { state, newest: true, before: pages.at(-1), limit: PAGE + 1 };
    const { incidents } = await api.get("v1/incidents", query, signal);
    if (outdated()) return;
    const shown = incidents.toReversed().slice(0, PAGE);
    const more = incidents.length > PAGE;
    patch(
      body,
      shown.length
        ? incidentList(shown, { when: openedAgo })
        : empty(`No ${state} incidents`, "One opens when alarms say that a person should look."),
    );
    footer.hidden = !more && !pages.length;
    patch(
      footer,
      turnButton("Newer", pages.length > 0, turn(pages.slice(0, -1))),
      turnButton("Older", more, turn([...pages, shown.at(-1)?.cursor])),
    );
  }

  const refresh = poll(signal, 5_000, load, (error) => patch(body, failure(error)));
  onIncidents(signal, refresh);
  const tab = ([name, text]) =>
    h(
      "a.button",
      { href: `#/incidents${name && `/${name}`}`, "aria-current": name === state && "true" },
      text,
    );
  return h(
    "div.stack.roomy",
    {},
    h(
      "div.title",
      {},
      h(
        "div",
        {},
        h("h1", {}, "Incidents"),
        h("p.summary", {}, "An incident gathers the alarms of one problem, until it is over."),
      ),
      h("nav.actions", { "aria-label": "State" }, Object.entries(STATES).map(tab)),
    ),
    h("section.card", { "aria-label": "Incidents" }, body, footer),
  );
}
