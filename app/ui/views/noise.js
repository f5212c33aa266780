// What has been marked as not worth a page, and what that has held back.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { counted, duration, incidentLink, streamLink } from "../lib/format.js";
import { rememberedName } from "../lib/person.js";
import { amount } from "../lib/units.js";
import { streamName, timeAgo, typeBadge } from "../parts/badges.js";
import { action, empty, toast } from "../parts/notices.js";

const [STREAMS, HELD] = [3, 5]; // shown of one mark

export function undoButton(id, refresh) {
  const onclick = action(async () => {
    await api.delete(`v1/noise/${encodeURIComponent(id)}`, { by: rememberedName() });
    toast("The like of it pages again.");
    refresh();
  });
  return h("button", { type: "button", onclick }, "Undo");
}

function covered(like) {
  const { stream, up_to: size, unit, lasting } = like;
  const bounds = [
    size != null && `a change of up to ${amount(size, unit, 2)}`,
    lasting != null && `for up to ${duration(lasting)}`,
  ];
  return h(
    "li.covered",
    {},
    streamName(stream, "a", { href: streamLink(stream) }),
    like.direction && typeBadge(like),
    h("span.hint", {}, bounds.filter(Boolean).join(", ")),
  );
}

function item(mark, refresh) {
  const { id, title, by, note, streams, held, held_count: count } = mark;
  const more = mark.stream_count - STREAMS;
  const link = (one) => h("a", { href: incidentLink(one.id) }, timeAgo(one.opened_at));
  return h(
    "li.padded.split",
    { "data-key": id },
    h(
      "div.window",
      {},
      h("a.name", { href: incidentLink(id) }, h("strong.name", {}, title)),
      h("ul", {}, streams.slice(0, STREAMS).map(covered)),
      more > 0 && h("p.hint", {}, `And ${counted(more, "more stream")}.`),
      h(
        "p.summary",
        {},
        h("span", {}, "Marked ", timeAgo(mark.marked_at), by && [" by ", h("span.name", {}, by)]),
        h("strong", {}, count ? `Held back ${counted(count, "page")}` : "Nothing held back yet"),
        held.slice(-HELD).toReversed().map(link),
      ),
      note && h("blockquote.name", {}, note),
    ),
    undoButton(id, refresh),
  );
}

export const noiseList = (marks, refresh) =>
  marks.length
    ? h(
        "ol.alarms",
        {},
        marks.toReversed().map((mark) => item(mark, refresh)),
      )
    : empty("Nothing is marked", "“Not worth a page” on an incident keeps the like of it quiet.");
