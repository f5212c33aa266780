// Finding one page of streams. The service searches and filters, and gives them in order of name.

import { api } from "../lib/api.js";
import { stateOf } from "../lib/streams.js";

export const PAGE = 25;
export const MOST_SORTED = 1_000;
const [RECENT, RECENT_SORTED] = [200, 60]; // a sorted list reads all its streams each time
const LARGEST_READ = 1_000;

const WORST_FIRST = ["unreadable", "silent", "changed", "learning", "watching"];
const ORDERS = {
  state: (a, b) => WORST_FIRST.indexOf(stateOf(a)) - WORST_FIRST.indexOf(stateOf(b)),
  group: (a, b) => (a.group ?? "").localeCompare(b.group ?? "", "en", { numeric: true }),
};

function filterOf({ search, state, group }) {
  if (state === "changed") return { search, group, changed: true };
  return { search, group, status: state, changed: state === "watching" ? false : null };
}

/** At least `count` streams, if there are so many. A filtered page may come short. */
async function gather(query, count, signal, outdated) {
  const found = [];
  let [after, total, limit] = [query.after, 0, Math.min(count, LARGEST_READ)];
  do {
    const page = await api.get("v1/streams", { ...query, after, limit }, signal);
    found.push(...page.streams);
    [after, total, limit] = [page.next, page.total, Math.min(4 * limit, LARGEST_READ)];
  } while (after && found.length < count && !outdated());
  return { found, total, cut: Boolean(after) };
}

/** `place.pages` holds the last id of each page turned. `cut` means that not all were sorted. */
export async function fetchPage(place, signal, outdated) {
  const [order, filter] = [ORDERS[place.order], filterOf(place)];
  if (!order) {
    const query = { ...filter, after: place.pages.at(-1), recent: RECENT };
    const { found, total } = await gather(query, PAGE + 1, signal, outdated);
    return { streams: found.slice(0, PAGE), more: found.length > PAGE, total };
  }
  const query = { ...filter, recent: RECENT_SORTED };
  const { found, total, cut } = await gather(query, MOST_SORTED, signal, outdated);
  const rest = found.sort(order).slice(place.pages.length * PAGE);
  return { streams: rest.slice(0, PAGE), more: rest.length > PAGE, total, cut };
}
