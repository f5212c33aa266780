// The queries that the service runs itself, and how each is doing.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { counted, moment, sentence } from "../lib/format.js";
import { poll } from "../lib/poll.js";
import { statusBadge, timeAgo } from "../parts/badges.js";
import { copyable, failure, loading } from "../parts/notices.js";

function item({ name, series, until, learning, error }) {
  const progress = learning ? `Has learnt up to ${moment(until)}` : ["Last step ", timeAgo(until)];
  return h(
    "li.padded",
    { "data-key": name },
    h(
      "div.split",
      {},
      h(
        "a.name",
        { href: `#/?${new URLSearchParams({ search: name })}` },
        h("strong.name", {}, name),
      ),
      error
        ? h("span.status.silent", {}, "Failing")
        : statusBadge(learning ? "learning" : "watching"),
    ),
    h(
      "p.summary",
      {},
      until && h("span", {}, counted(series, "series", "series")),
      h("span", {}, until ? progress : "No step done yet"),
    ),
    error && h("p.fault.name", {}, sentence(error)),
  );
}

/** Failing queries first, since there may be hundreds that are not. */
const source = ({ url, queries }) =>
  h(
    "section.card",
    { "aria-label": url },
    h(
      "header",
      {},
      h("h2.name", {}, url),
      h("span.hint", {}, counted(queries.length, "query", "queries")),
    ),
    h("ol.alarms", {}, queries.toSorted((a, b) => !a.error - !b.error).map(item)),
  );

const none = () =>
  h(
    "div.card.padded.stack",
    {},
    h("h2", {}, "No sources yet"),
    h("p", {}, "This writes a rules file that watches a Prometheus. Serve it with --rules."),
    copyable("knickpoint suggest http://localhost:9090 > rules.yaml"),
  );

export function sourcesView(signal) {
  const [list, start] = [h("div.stack.roomy", {}, loading()), none()];
  start.hidden = true;
  async function load() {
    const { sources } = await api.get("v1/sources", {}, signal);
    start.hidden = sources.length > 0;
    patch(list, sources.map(source));
  }
  poll(signal, 3_000, load, (error) => patch(list, failure(error)));
  const purpose = "The rules name queries, which are run on a schedule. Each series is a stream.";
  return h(
    "div.stack.roomy",
    {},
    h("div", {}, h("h1", {}, "Sources"), h("p.summary", {}, purpose)),
    list,
    start,
  );
}
