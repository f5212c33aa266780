// A week of pages: how many, from where, and what people did about them.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { counted, duration, incidentsLink, settingsLink, whole } from "../lib/format.js";
import { median } from "../lib/points.js";
import { poll } from "../lib/poll.js";
import { streamName } from "../parts/badges.js";
import { card } from "../parts/layout.js";
import { empty, failure, loading } from "../parts/notices.js";
import { noiseList } from "./noise.js";

const [AT_ONCE, MOST_READ] = [500, 2_000];
const ROWS = 10;

const dateOf = (time) => new Date(time).toLocaleDateString("sv"); // 2026-01-31, in this zone
const dayName = (day) =>
  day.toLocaleDateString(undefined, { weekday: "short", day: "numeric", month: "short" });

/** Local midnights: of seven days that end `weeks` ago today, and the one after them. */
function midnights(weeks) {
  const now = new Date();
  const first = now.getDate() - 7 * weeks - 6;
  return Array.from(
    { length: 8 },
    (_, i) => new Date(now.getFullYear(), now.getMonth(), first + i),
  );
}

async function pagesBetween(since, until, signal) {
  const query = { since: since.toJSON(), until: new Date(until - 1).toJSON(), muted: false };
  const found = [];
  for (let more = true; more && found.length < MOST_READ;) {
    const place = { newest: true, before: found[0]?.cursor, limit: AT_ONCE };
    const { incidents } = await api.get("v1/incidents", { ...query, ...place }, signal);
    found.unshift(...incidents);
    more = incidents.length === AT_ONCE;
  }
  return found;
}

function totals(pages) {
  const waits = pages.map((page) => page.acknowledged_after).filter((wait) => wait != null);
  const tile = (title, figure, note) =>
    h(
      "section.card.padded",
      { "aria-label": title },
      h("h2.eyebrow", {}, title),
      h("p.big", {}, h("strong", {}, figure), h("span.hint", {}, note)),
    );
  const share = (count) => pages.length > 0 && `${whole((100 * count) / pages.length)}%`;
  const noise = pages.filter((page) => page.noise).length;
  return h(
    "div.tiles",
    {},
    tile("Pages", whole(pages.length), pages.length >= MOST_READ && "the latest only"),
    tile("Acknowledged", whole(waits.length), share(waits.length)),
    tile("Time to acknowledge", waits.length ? duration(median(waits)) : "–", "median"),
    tile("Marked as noise", whole(noise), share(noise)),
  );
}

/** `rows` are [heading, its pages, the filters that list them]. */
function tally(what, rows) {
  if (!rows.length) return empty("No pages", "Nobody was woken in these days.");
  const max = Math.max(1, ...rows.map(([, pages]) => pages.length));
  const row = ([name, pages, filters]) => {
    const count = (test) => h("td", {}, whole(pages.filter(test).length));
    const link = { href: incidentsLink(filters), "aria-label": counted(pages.length, "page") };
    return h(
      "tr",
      {},
      h("th", { scope: "row" }, name),
      h("td.bar", {}, h("progress", { value: pages.length, max, "aria-hidden": "true" })),
      h("td", {}, h("a", link, whole(pages.length))),
      count((page) => page.acknowledged_after != null),
      count((page) => page.noise),
    );
  };
  const head = (text, more) => h("th", { scope: "col", ...more }, text);
  const heads = [head(what), head("", { class: "bar" }), head("Pages")];
  heads.push(head("Ack.", { title: "Acknowledged" }), head("Noise"));
  return h("table.tally", {}, h("thead", {}, h("tr", {}, heads)), h("tbody", {}, rows.map(row)));
}

const most = (pages, key) =>
  [...Map.groupBy(pages, key)].sort(([, a], [, b]) => b.length - a.length).slice(0, ROWS);

function report(pages, days) {
  const week = { muted: false, from: dateOf(days[0]), to: dateOf(days[6]) };
  const byDay = days.slice(0, 7).map((day) => {
    const own = pages.filter((page) => dateOf(page.opened_at) === dateOf(day));
    return [dayName(day), own, { ...week, from: dateOf(day), to: dateOf(day) }];
  });
  const byGroup = most(pages, (page) => page.group).map(([group, own]) => [
    streamName(group),
    own,
    { ...week, group },
  ]);
  const byStream = most(pages, (page) => page.streams[0].stream).map(([stream, own]) => [
    streamName(stream, "a", { href: settingsLink(stream) }),
    own,
    { ...week, stream },
  ]);
  const hint = h("span.hint", {}, "By the pages that each led. A name leads to its settings");
  return [
    totals(pages),
    h(
      "div.halves",
      {},
      card("By day", null, tally("Day", byDay)),
      card("By group", null, tally("Group", byGroup)),
    ),
    card("Noisiest streams", hint, tally("Stream", byStream)),
  ];
}

export function reviewView(signal, _, query) {
  const weeks = Math.min(Math.max(parseInt(query.get("weeks_ago")) || 0, 0), 5_000);
  const [body, marks] = [h("div.stack.roomy", {}, loading()), h("div", {}, loading())];
  const days = midnights(weeks);

  async function load() {
    const [pages, { noise }] = await Promise.all([
      pagesBetween(days[0], days[7], signal),
      api.get("v1/noise", {}, signal),
    ]);
    patch(body, report(pages, days));
    patch(marks, noiseList(noise, refresh));
  }

  const refresh = poll(signal, 30_000, load, (error) => patch(body, failure(error)));
  const link = (text, ago) => h("a.button", { href: `#/review?weeks_ago=${ago}` }, text);
  const period = `Incidents that were not muted, from ${dayName(days[0])} to ${dayName(days[6])}.`;
  return h(
    "div.stack.roomy",
    {},
    h(
      "div.title",
      {},
      h("div", {}, h("h1", {}, "Review of the week"), h("p.summary", {}, period)),
      h("div.actions", {}, link("Earlier", weeks + 1), weeks > 0 && link("Later", weeks - 1)),
    ),
    body,
    card("Not worth a page", null, marks),
  );
}
