// Which streams a pattern and labels select, shown before anything is saved.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { debounced, oneAtATime } from "../lib/timing.js";

const [COUNTED, NAMED] = [20, 3];

/** The ids of the first few. */
export async function matching({ streams, labels }, limit, signal) {
  const label = Object.entries(labels).map((pair) => pair.join("="));
  const found = [];
  let after;
  do {
    const page = await api.get("v1/streams", { match: streams, label, limit, after }, signal);
    found.push(...page.streams.map(({ id }) => id));
    after = page.next;
  } while (after && found.length < limit);
  return found;
}

/** Follows the controls of a form: `streams` is an input, and `labels` are `pairs`. */
export function matchPreview(signal, streams, labels) {
  const element = h("div", { role: "status" });

  async function words() {
    const named = Object.entries(labels.read()).filter(([name]) => name);
    const chosen = { streams: streams.value.trim() || "*", labels: Object.fromEntries(named) };
    if (chosen.streams === "*" && !named.length) return h("p.hint", {}, "Matches every stream.");
    const found = await matching(chosen, COUNTED + 1, signal);
    if (found.length) {
      const count = `${found.length > COUNTED ? "over " : ""}${counted(Math.min(found.length, COUNTED), "stream")}`;
      const names = found.slice(0, NAMED).join(", ") + (found.length > NAMED ? ", …" : "");
      return h("p.hint.name", {}, `Matches ${count}: ${names}`);
    }
    for (const wider of [`${chosen.streams}/*`, `*${chosen.streams}*`]) {
      if (!(await matching({ ...chosen, streams: wider }, 1, signal)).length) continue;
      const onclick = () => {
        streams.value = wider;
        streams.focus();
        refresh();
      };
      const offer = h("button.quiet.name", { type: "button", onclick }, `Use ${wider}`);
      return h("p.notice.change", {}, "Matches no stream: it must fit the whole name. ", offer);
    }
    return h("p.notice.change", {}, "Matches no stream that exists now.");
  }

  const refresh = oneAtATime(async (outdated) => {
    const said = await words().catch(() => null); // saving would tell what is wrong
    if (!outdated()) patch(element, said);
  });
  const soon = debounced(refresh, 200);
  for (const control of [streams, labels.element]) control.addEventListener("input", soon);
  refresh();
  return element;
}
