// What keeps the service from seeing a problem or telling of it: silence must not look like health.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { counted, sentence } from "../lib/format.js";
import { poll } from "../lib/poll.js";

const MOST_SHOWN = 3; // of each kind

function webhookFault({ url, disabled, failed, last_error: error }) {
  const lost = failed > 0 && `${counted(failed, "message")} did not arrive`;
  const cause = disabled ? "it is disabled" : (error ?? lost);
  return cause && [`The webhook ${url} is failing`, cause];
}

/** One fault, if all its queries have the same. */
function sourceFaults({ url, queries }) {
  const [{ error: first }] = queries;
  if (first && queries.every(({ error }) => error === first)) {
    return [[`The source ${url} is failing`, first]];
  }
  return queries.map(({ name, error }) => error && [`The query ${name} is failing`, error]);
}

/** `faults` are [what, cause] pairs, or false. */
function notice(faults, href, text) {
  const found = faults.filter(Boolean);
  const line = ([what, cause]) => h("p.name", {}, h("strong", {}, `${what}. `), sentence(cause));
  const more = found.length - MOST_SHOWN;
  return (
    found.length > 0 &&
    h(
      "div.notice.bad",
      { "data-key": href },
      found.slice(0, MOST_SHOWN).map(line),
      h("a", { href }, more > 0 ? `${text}, with ${more} more` : text),
    )
  );
}

export function breakdowns(signal) {
  const element = h("div.stack.breakdowns", { "aria-live": "polite" });
  async function load() {
    const [{ sources }, { webhooks }] = await Promise.all(
      ["v1/sources", "v1/webhooks"].map((path) => api.get(path, {}, signal)),
    );
    patch(
      element,
      notice(sources.flatMap(sourceFaults), "#/sources", "See the sources"),
      notice(webhooks.map(webhookFault), "#/webhooks", "See the webhooks"),
    );
  }
  poll(signal, 3_000, load, () => patch(element));
  return element;
}
