// An incident's streams as small charts on one axis, the likeliest cause first.

import { legend } from "../charts/plot.js";
import { Strips } from "../charts/strips.js";
import { h, patch } from "../lib/dom.js";
import { evidenceOf } from "../lib/evidence.js";
import {
  alarmLink,
  counted,
  duration,
  localZone,
  messageOf,
  streamLink,
  whole,
} from "../lib/format.js";
import { poll } from "../lib/poll.js";
import { importanceBadge, severityBadge, streamName } from "../parts/badges.js";
import { card } from "../parts/layout.js";
import { failure } from "../parts/notices.js";

const AT_ONCE = 10;

/** When its change began, beside the others'. Nothing, if they all began together. */
function order(part, streams) {
  const began = ({ start_time: start, time }) => Date.parse(start ?? time) / 1000;
  const [first, last] = [Math.min, Math.max].map((pick) => pick(...streams.map(began)));
  if (first === last) return null;
  const lag = began(part) - first;
  return lag
    ? h("span.badge", {}, `${duration(lag)} later`)
    : h("span.badge.change", {}, "Changed first");
}

/** A hint, if the stream's history has moved on from the middle of its chart. */
function unkept({ points: { indices } }) {
  const missing = indices.at(-1) - indices[0] + 1 - indices.length;
  const cure = "Its settings can keep more recent points.";
  return missing > 0 && `The ${counted(missing, "value")} in the gap are no longer kept. ${cure}`;
}

function words(part, streams, drawn) {
  const leads = streams.length > 1 && part === streams[0] && part.importance !== "high";
  const { alarm } = drawn?.spells[0] ?? {};
  const hint = drawn === null ? "No chart: its alarm has left the log." : drawn && unkept(drawn);
  return [
    streamName(part.description ?? part.stream, "a", { href: streamLink(part.stream) }),
    h(
      "span.badges",
      {},
      leads &&
        h("span.badge.lead", { title: "Large for this stream, and early" }, "Likeliest cause"),
      part.recovered ? h("span.badge.good", {}, "Back to normal") : severityBadge(part),
      importanceBadge(part),
      order(part, streams),
    ),
    h("a.message", { href: alarmLink(part.alarm) }, messageOf(alarm ?? part)),
    hint && h("p.hint", {}, hint),
  ];
}

function newRow(part, signal) {
  const [text, readout] = [h("div.strip-text"), h("span.strip-readout")];
  const holder = h("div.plot.strip", { role: "img", "aria-label": "Chart" });
  const element = h("li", {}, text, h("div.strip-chart", {}, holder, readout));
  return { element, text, holder, readout, read: evidenceOf(part, signal) };
}

export function incidentStreams(signal) {
  const strips = new Strips(signal);
  const [list, footer, problem] = [h("ol.strips"), h("footer"), h("div")];
  const caption = h("span.hint");
  let [incident, rows, most] = [null, new Map(), AT_ONCE];

  function showMore() {
    most += AT_ONCE;
    show(incident);
  }

  function write() {
    const { streams, stream_count: count } = incident;
    [...rows.values()].forEach(({ element, text, part, evidence }, place) => {
      patch(text, words(part, streams, evidence));
      if (list.children[place] !== element) list.insertBefore(element, list.children[place]);
    });
    while (list.children.length > rows.size) list.lastChild.remove();
    footer.hidden = rows.size === count;
    patch(
      footer,
      h("span.hint", {}, `The first ${whole(rows.size)} of ${counted(count, "stream")}`),
      rows.size < streams.length && h("button", { type: "button", onclick: showMore }, "Show more"),
    );
  }

  async function load() {
    const wanted = [...rows.values()];
    await Promise.all(
      wanted.map(async (row) => (row.evidence = await row.read(row.part, incident))),
    );
    if (!incident || signal.aborted) return;
    const drawn = [...rows.values()].filter(({ evidence }) => evidence);
    strips.show(drawn, incident.resolved_at);
    patch(caption, strips.timed ? `Time (${localZone()})` : "Observations since each changed");
    patch(problem);
    write();
  }

  function show(latest) {
    const before = [incident?.state, ...rows.keys()].join();
    incident = latest;
    rows = new Map(
      incident.streams.slice(0, most).map((part) => {
        const row = rows.get(part.alarm) ?? newRow(part, signal);
        return [part.alarm, Object.assign(row, { part })];
      }),
    );
    write();
    if (before !== [incident.state, ...rows.keys()].join()) refresh();
  }

  const refresh = poll(signal, 2_000, load, (error) => patch(problem, failure(error)));
  const keys = legend(["value", "Value"], ["away", "Away from normal"], ["raised", "Alarm"]);
  const head = h("div.strips-head", {}, caption, strips.ruler);
  return { element: card("Streams", keys, problem, head, list, footer), show };
}
