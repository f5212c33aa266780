// A stream's settings, beside the alarms that they would have given.

import { api, explain, streamPath } from "../lib/api.js";
import { fill, h, patch } from "../lib/dom.js";
import { counted, streamLink } from "../lib/format.js";
import { poll } from "../lib/poll.js";
import { debounced } from "../lib/timing.js";
import { refused, shownDuration, typedDuration, typedNumber } from "../lib/typed.js";
import { confirmed } from "../parts/dialog.js";
import {
  checkbox,
  field,
  markFault,
  pairs,
  select,
  suggesting,
  textInput,
} from "../parts/fields.js";
import { crumbs } from "../parts/layout.js";
import { action, failure, loading, toast } from "../parts/notices.js";
import { detectorForm, detectorSchemas } from "./detector-form.js";
import { previewOf } from "./preview.js";

const IMPORTANCE = [
  ["high", "High: any alarm opens an incident"],
  ["normal", "Normal"],
  ["low", "Low: it never opens one"],
];
const UNITS = ["bytes", "bytes/s", "seconds", "ratio", "percent", "degrees"];
// Each option's label and hint.
const MEANING = {
  description: ["Description", "A name that people would use, such as {service} latency."],
  unit: ["Unit", "Any word. Those offered are written as 1.5 GB, 120 ms or 3%."],
  runbook: ["Runbook", "A link, for its incidents. It may hold a {label} too."],
  group: ["Group", "Streams of one group that change together are one incident."],
};
const WAITS = {
  silence_after: ["Alarm if data stops for", "A time such as 90s, 5m or 1d."],
  resolve_after: ["Close its incident after", "If it has not come back by then."],
  expire_after: ["Delete the stream if idle for", "A time such as 12h or 30d."],
};

/** The options but for the detectors. One that is left empty takes its default. */
function optionsForm(stream, defaults) {
  const written = { ...stream, ...stream.templates };
  const usual = (name) => defaults[name].default ?? null;
  const importance = select("importance", IMPORTANCE, stream.importance);
  const texts = Object.keys(MEANING).map((name) => textInput(name, written[name]));
  const waits = Object.keys(WAITS).map((name) =>
    textInput(name, shownDuration(stream[name]), usual(name) ?? "Never"),
  );
  const history = textInput("history", stream.history, usual("history"));
  const counter = checkbox("It is a counter: watch its rate", { checked: stream.counter });
  const labels = pairs("Labels", "labels", "label", stream.labels);
  const unit = suggesting(texts[1], "units", UNITS);
  const fields = (inputs, words) =>
    inputs.map((input) => field(words[input.name][0], input, words[input.name][1]));
  const values = (inputs, value) => Object.fromEntries(inputs.map((one) => [one.name, value(one)]));
  return {
    elements: [
      h("div.stack.group", {}, field("Importance", importance), fields(texts, MEANING)),
      h(
        "div.stack.group",
        {},
        fields(waits, WAITS),
        field("Recent points to keep", history, "They feed the chart and this preview."),
        counter,
        labels.element,
      ),
    ],
    unit: () => unit.value.trim(),
    read: () => ({
      importance: importance.value,
      ...values(texts, (input) => input.value.trim() || null),
      ...values(waits, (input) => typedDuration(input) ?? usual(input.name)),
      history: typedNumber(history) ?? usual("history"),
      counter: counter.control.checked,
      labels: labels.read(),
    }),
  };
}

function checkTimes({ count, timed }, detectors) {
  const place = detectors.findIndex((spec) => typeof spec.false_alarm_every === "string");
  if (place < 0 || timed || !count) return;
  const cause = "must be a number of observations, since this stream's have no times";
  throw refused(`detectors[${place}].false_alarm_every`, cause);
}

/** What saving would destroy, if anything. */
function lossOf(stream, kept, settings) {
  if (kept && settings.counter !== stream.counter) {
    const points = counted(kept, "recent point");
    return `Totals and rates do not mix, so saving erases its ${points} and all that it has learnt.`;
  }
  const dropped = settings.history < stream.history && kept - settings.history;
  return dropped > 0 && `Saving erases up to ${counted(dropped, "point")} of its history.`;
}

function editor(signal, stream, history, description) {
  const options = optionsForm(stream, description.components.schemas.StreamConfig.properties);
  const detectors = detectorForm(stream.detectors, detectorSchemas(description), options.unit);
  const original = { detectors: detectors.read(), ...options.read() };
  const [back, warning] = [streamLink(stream.id), h("div", { "aria-live": "polite" })];

  function read() {
    const settings = { detectors: detectors.read(), ...options.read() };
    const loss = lossOf(stream, history.values.length, settings);
    patch(warning, loss && h("p.notice.bad", {}, loss));
    checkTimes(stream, settings.detectors);
    return settings;
  }

  async function save() {
    const settings = read();
    const loss = lossOf(stream, history.values.length, settings);
    if (loss && !(await confirmed("Erase its history?", loss, "Save and erase"))) return;
    // Only what was changed, so that the rest still follows the rules.
    const changed = Object.entries(settings).filter(
      ([name, value]) => JSON.stringify(value) !== JSON.stringify(original[name]),
    );
    if (changed.length) await api.update(streamPath(stream.id), Object.fromEntries(changed));
    toast(changed.length ? "Settings saved." : "Nothing was changed.");
    if (!signal.aborted) location.hash = back;
  }

  function refuse(error) {
    const control = markFault(form, error);
    (control?.querySelector("input") ?? control)?.focus();
    toast(control ? "Not saved: see the marked setting." : `Not saved. ${explain(error)}`);
  }

  const form = h(
    "form.card",
    { "aria-label": "Settings", onsubmit: action(save, refuse) },
    h("div.padded.stack", {}, detectors.element, options.elements),
    h(
      "footer.sticks.stack",
      {},
      warning,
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
    fill(body, editor(signal, stream, history, description));
  }
  poll(signal, null, load, (error) => fill(body, failure(error)));
  return h(
    "div.stack.roomy",
    {},
    h("div", {}, crumbs([id, streamLink(id)]), h("h1", {}, "Settings")),
    body,
  );
}
