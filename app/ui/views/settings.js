// A stream's settings, beside the alarms that they would have given.

import { api, explain, streamPath } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { streamLink } from "../lib/format.js";
import { poll } from "../lib/poll.js";
import { debounced } from "../lib/timing.js";
import { checkbox, field, markFault, pairs, textInput, typed } from "../parts/fields.js";
import { crumbs } from "../parts/layout.js";
import { action, failure, loading, toast } from "../parts/notices.js";
import { detectorForm, detectorSchemas } from "./detector-form.js";
import { previewOf } from "./preview.js";

const OPTIONS = {
  silence_after: ["Alarm if data stops for", "Never", "A time such as 90s, 5m or 1d."],
  resolve_after: ["Close its incident after", "1d", "If it has not come back by then."],
  expire_after: ["Delete the stream if idle for", "Never", "A time such as 12h or 30d."],
  history: ["Recent points to keep", null, "They feed the chart and this preview."],
};

function editor(signal, stream, history, schemas) {
  const detectors = detectorForm(stream.detectors, schemas);
  const labels = pairs("Labels", "labels", "label", stream.labels);
  const counter = checkbox("It is a counter: watch its rate", { checked: stream.counter });
  const inputs = Object.entries(OPTIONS).map(([name, [, none]]) =>
    textInput(name, stream[name], none),
  );
  const group = textInput("group", stream.group);
  const read = () => ({
    detectors: detectors.read(),
    counter: counter.control.checked,
    labels: labels.read(),
    group: group.value.trim() || null,
    ...Object.fromEntries(inputs.map((input) => [input.name, typed(input.value)])),
  });
  const original = read();
  const back = streamLink(stream.id);

  async function save() {
    // Only what was changed, so that the rest still follows the rules.
    const changed = Object.entries(read()).filter(
      ([name, value]) => JSON.stringify(value) !== JSON.stringify(original[name]),
    );
    if (changed.length) await api.put(streamPath(stream.id), Object.fromEntries(changed));
    toast(changed.length ? "Settings saved." : "Nothing was changed.");
    location.hash = back;
  }

  function refuse(error) {
    const control = markFault(form, error);
    (control?.querySelector("input") ?? control)?.focus();
    toast(control ? "Not saved: see the marked setting." : `Not saved. ${explain(error)}`);
  }

  const form = h(
    "form.card",
    { "aria-label": "Settings", onsubmit: action(save, refuse) },
    h(
      "div.padded.stack",
      {},
      detectors.element,
      h(
        "div.stack.group",
        {},
        field("Group", group, "Streams of one group that change together are one incident."),
        inputs.map((input) => field(OPTIONS[input.name][0], input, OPTIONS[input.name][2])),
        counter,
        labels.element,
      ),
    ),
    h(
      "footer.sticks",
      {},
      h(
        "div.actions",
        {},
        h("button.primary", {}, "Save"),
        h("a.button", { href: back }, "Cancel"),
      ),
    ),
  );
  const preview = previewOf(signal, stream, history, read, (error) => markFault(form, error));
  form.oninput = debounced(preview.refresh, 300);
  return h("div.columns.form-first", {}, form, preview.element);
}

export function settingsView(signal, id) {
  const body = h("div", {}, loading());
  async function load() {
    const paths = [streamPath(id), `${streamPath(id)}/history`, "openapi.json"];
    const [stream, history, description] = await Promise.all(
      paths.map((path) => api.get(path, {}, signal)),
    );
    fill(body, editor(signal, stream, history, detectorSchemas(description)));
  }
  poll(signal, null, load, (error) => fill(body, failure(error)));
  return h(
    "div.stack.roomy",
    {},
    h("div", {}, crumbs([id, streamLink(id)]), h("h1", {}, "Settings")),
    body,
  );
}
