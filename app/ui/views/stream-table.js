// One page of streams at a time. The service does the searching, so their number hardly matters.

import { sparkline } from "../charts/sparkline.js";
import { h, patch } from "../lib/dom.js";
import { alarmLink, counted, streamLink, whole } from "../lib/format.js";
import { poll } from "../lib/poll.js";
import { changedFrom, missingSince, stateOf } from "../lib/streams.js";
import { debounced } from "../lib/timing.js";
import { reading } from "../lib/units.js";
import {
  labelChips,
  mutedBadge,
  statusBadge,
  streamName,
  timeAgo,
  typeBadge,
} from "../parts/badges.js";
import { select, textInput } from "../parts/fields.js";
import { card } from "../parts/layout.js";
import { empty, failure } from "../parts/notices.js";
import { turnButton } from "../parts/pager.js";
import { fetchPage, PAGE } from "./stream-search.js";

const STATES = [
  ["", "Any state"],
  ["changed", "Changed"],
  ["silent", "Silent"],
  ["learning", "Learning"],
  ["watching", "Watching"],
];
const ORDERS = ["name", "state", "group"].map((order) => [order, `Sort by ${order}`]);

// Outlives the view, so coming back from a stream finds the list as it was left.
const place = { search: "", state: "", group: "", order: "name", pages: [] };

export const searchFor = (search) =>
  Object.assign(place, { search, state: "", group: "", pages: [] });

function row(stream, onGroup) {
  const { id, group = id, labels = {}, recent = [], last_alarm: alarm } = stream;
  const groupButton = h(
    "button.chip.name",
    { type: "button", title: `Show only the group ${group}`, onclick: () => onGroup(group) },
    group,
  );
  return h(
    "tr",
    { "data-key": id },
    h(
      "th",
      { scope: "row" },
      streamName(id, "a", { href: streamLink(id) }),
      stream.description && h("p.hint.name", {}, stream.description),
      !id.includes("{") && labelChips(labels, 3),
    ),
    h("td.of-group", {}, group !== id && groupButton),
    h(
      "td.state",
      {},
      statusBadge(stateOf(stream)),
      missingSince(stream) && h("span.badge.bad", {}, "No values"),
      stream.muted_until && mutedBadge(),
    ),
    h("td.recent", {}, sparkline(recent, changedFrom(stream))),
    h("td.figure", {}, reading(recent.at(-1), stream.unit)),
    h(
      "td.last",
      {},
      alarm
        ? h(
            "a",
            { href: alarmLink(alarm.id), title: alarm.message },
            typeBadge(alarm),
            timeAgo(alarm.raised_at),
          )
        : h("span.hint", {}, "None"),
    ),
  );
}

function table(streams, onGroup) {
  const head = (text, style = "") => h(`th${style}`, { scope: "col" }, text);
  return h(
    "table.streams",
    {},
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        head("Stream"),
        head("Group"),
        head("State"),
        head("Recent values"),
        head("Latest", ".figure"),
        head("Last alarm"),
      ),
    ),
    h(
      "tbody",
      {},
      streams.map((stream) => row(stream, onGroup)),
    ),
  );
}

/** `onLoad(isEmpty)` is told whether the service has no streams at all. */
export function streamTable(signal, onLoad) {
  const [body, footer] = [h("div"), h("footer")];
  const search = h("input.search", {
    type: "search",
    value: place.search,
    maxlength: 1024,
    placeholder: "Search name or label",
    "aria-label": "Search streams",
  });
  const controls = {
    search,
    group: Object.assign(textInput(null, place.group, "Any group"), {
      type: "search",
      ariaLabel: "Group",
    }),
    state: Object.assign(select(null, STATES, place.state), { ariaLabel: "State" }),
    order: Object.assign(select(null, ORDERS, place.order), { ariaLabel: "Order" }),
  };

  function apply() {
    for (const [name, control] of Object.entries(controls)) place[name] = control.value.trim();
    place.pages = [];
    body.ariaBusy = "true"; // a filter may read through all the streams
    refresh();
  }

  function onGroup(group) {
    controls.group.value = group;
    apply();
  }

  function draw({ streams, more, total }) {
    const turn = (text, pages, possible) =>
      turnButton(text, possible, () => {
        place.pages = pages;
        refresh();
      });
    const filtered = Boolean(place.search || place.state || place.group);
    const first = place.pages.length * PAGE;
    const paged = more || first > 0;
    const range = `${whole(first + 1)}–${whole(first + streams.length)}`;
    const all = counted(total, "stream");
    const matches = paged ? `Matches ${range}` : counted(streams.length, "match", "matches");
    patch(
      body,
      streams.length
        ? table(streams, onGroup)
        : empty(
            "No stream matches",
            "Search for words of its name, or for a label such as job=node. A group takes its whole name.",
          ),
    );
    patch(
      footer,
      h("span.hint", {}, filtered ? `${matches} among ${all}` : paged ? `${range} of ${all}` : all),
      paged &&
        h(
          "div.actions",
          {},
          turn("Previous", place.pages.slice(0, -1), first > 0),
          turn("Next", [...place.pages, streams.at(-1).id], more),
        ),
    );
    onLoad(!streams.length && !filtered);
  }

  async function load(outdated) {
    const page = await fetchPage(place, signal, outdated);
    if (outdated()) return;
    body.ariaBusy = null;
    if (page.streams.length || !place.pages.length) return draw(page);
    place.pages = []; // this page's streams are gone
    refresh();
  }

  const refresh = poll(signal, 1_000, load, (error) => {
    body.ariaBusy = null;
    patch(body, failure(error));
    onLoad(false);
  });
  const filters = h("div.filters", { oninput: debounced(apply, 150) }, Object.values(controls));
  return { element: card("Streams", filters, body, footer), refresh };
}
