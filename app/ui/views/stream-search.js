// Finding one page of streams. The service searches, filters and sorts.

import { api } from "../lib/api.js";

export const PAGE = 25;
const RECENT = 200;
const LARGEST_READ = 1_000;

function filterOf({ search, state, group, order }) {
  const filter = { search, group, order };
  if (state === "changed") return { ...filter, changed: true };
  if (state === "silent") return { ...filter, status: state, changed: true }; // which is indexed
  return { ...filter, status: state, changed: state ? false : null };
}

/** `place.pages` holds the last id of each page turned. A filtered reply may come short. */
export async function fetchPage(place, signal, outdated) {
  const [query, found] = [{ ...filterOf(place), recent: RECENT }, []];
  let [after, total, limit] = [place.pages.at(-1), 0, PAGE + 1];
  do {
    const page = await api.get("v1/streams", { ...query, after, limit }, signal);
    found.push(...page.streams);
    [after, total, limit] = [page.next, page.total, Math.min(4 * limit, LARGEST_READ)];
  } while (after && found.length <= PAGE && !outdated());
  return { streams: found.slice(0, PAGE), more: found.length > PAGE, total };
}
