// All incidents, the newest first. The filters and the page are in the address, so Back finds them.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { onIncidents } from "../lib/events.js";
import { heading, lasted } from "../lib/format.js";
import { poll } from "../lib/poll.js";
import { debounced } from "../lib/timing.js";
import { timeAgo } from "../parts/badges.js";
import { field, select } from "../parts/fields.js";
import { incidentList } from "../parts/incident-list.js";
import { empty, failure, loading } from "../parts/notices.js";
import { turnButton } from "../parts/pager.js";

const PAGE = 25;
const STATES = { "": "All", unresolved: "Unresolved", resolved: "Resolved" };
const MUTED = [
  ["", "Paged or muted"],
  ["false", "Paged"],
  ["true", "Muted"],
];
const EXACT = ["stream", "group", "label"]; // filters that links set

export const openedAgo = (incident) => [
  "Opened ",
  timeAgo(incident.opened_at),
  incident.resolution === "recovered" && `, lasted ${lasted(incident)}`,
];

/** A date, as the first or last moment of that day in the browser's zone. */
const edge = (date, time) => new Date(`${date}T${time}`).toJSON();

function addressOf(state, filters) {
  const query = new URLSearchParams(Object.entries(filters).filter(([, value]) => value));
  return `#/incidents${state && `/${state}`}${query.size ? `?${query}` : ""}`;
}

function filterForm(filters, onChange) {
  const input = (name, type, more) => h("input", { name, type, value: filters[name], ...more });
  const controls = {
    Search: input("search", "search", {
      maxlength: 1024,
      placeholder: "Host, stream, job=node, note",
    }),
    From: input("from", "date"),
    To: input("to", "date"),
    Delivery: select("muted", MUTED, filters.muted),
  };
  const apply = () =>
    onChange(Object.fromEntries(Object.values(controls).map((one) => [one.name, one.value])));
  return h(
    "form.incident-filters",
    { role: "search", oninput: debounced(apply, 150), onsubmit: (event) => event.preventDefault() },
    Object.entries(controls).map(([label, control]) => field(label, control)),
  );
}

export function incidentsView(signal, state, given) {
  const [body, footer] = [h("div", {}, loading()), h("footer", { hidden: true })];
  const [tabs, exact] = [h("nav.actions", { "aria-label": "State" }), h("div.actions")];
  let { pages: turned, ...filters } = Object.fromEntries(given);
  let pages = turned?.split(",") ?? []; // the last cursor of each page turned
  const turn = (to) => () => (location.hash = addressOf(state, { ...filters, pages: to.join() }));

  function drawLinks() {
    const tab = ([name, text]) =>
      h(
        "a.button",
        { href: addressOf(name, filters), "aria-current": name === state && "true" },
        text,
      );
    const chip = (name) =>
      h(
        "a.chip.name.removable",
        { href: addressOf(state, { ...filters, [name]: "" }), title: "Remove this filter" },
        `× ${heading(name)} ${filters[name]}`,
      );
    patch(tabs, Object.entries(STATES).map(tab));
    patch(exact, EXACT.filter((name) => filters[name]).map(chip));
  }

  function onFilter(changed) {
    if (signal.aborted) return;
    [filters, pages] = [{ ...filters, ...changed }, []];
    history.replaceState(null, "", addressOf(state, filters));
    drawLinks();
    refresh();
  }

  async function load(outdated) {
    const { from, to, search, muted, stream, group, label } = filters;
    const period = { since: from && edge(from, "00:00"), until: to && edge(to, "23:59:59.999") };
    const query = { state, search, muted, stream, group, label, ...period };
    const place = { newest: true, before: pages.at(-1), limit: PAGE + 1 };
    const { incidents } = await api.get("v1/incidents", { ...query, ...place }, signal);
    if (outdated()) return;
    const shown = incidents.toReversed().slice(0, PAGE);
    const more = incidents.length > PAGE;
    const none = Object.values(filters).some(Boolean)
      ? empty("No incident matches", "Each word must be in its title, streams, labels or notes.")
      : empty(`No ${state} incidents`, "One opens when alarms say that a person should look.");
    patch(body, shown.length ? incidentList(shown, { when: openedAgo }) : none);
    footer.hidden = !more && !pages.length;
    patch(
      footer,
      turnButton("Newer", pages.length > 0, turn(pages.slice(0, -1))),
      turnButton("Older", more, turn([...pages, shown.at(-1)?.cursor])),
    );
  }

  const refresh = poll(signal, 5_000, load, (error) => {
    const backwards = error.faults[0]?.field === "until";
    patch(body, backwards ? empty("No such days", "“To” is before “From”.") : failure(error));
  });
  onIncidents(signal, refresh);
  drawLinks();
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
      tabs,
    ),
    filterForm(filters, onFilter),
    exact,
    h("section.card", { "aria-label": "Incidents" }, body, footer),
  );
}
