import { api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { typedDuration, typedNumber } from "../lib/typed.js";
import { field, pairs, select, textInput, typeChoice } from "../parts/fields.js";
import { card } from "../parts/layout.js";
import { matchPreview } from "../parts/matches.js";
import { action, copyable, refusal } from "../parts/notices.js";

export const FORMATS = {
  json: "JSON",
  slack: "Slack",
  alertmanager: "Alertmanager",
  pagerduty: "PagerDuty",
};
const EVENTS = [
  ["incidents", "Incidents: a few messages a problem"],
  ["alarms", "Every alarm"],
];
const PAGERDUTY_URL = "https://events.pagerduty.com/v2/enqueue";
const TYPES = ["level", "variance", "trend", "pattern", "spike", "limit", "silence"];
const IMPORTANCE = [
  ["low", "Any"],
  ["normal", "Normal or high"],
  ["high", "High only"],
];

function blankForm(signal, onAdded) {
  const url = h("input", { name: "url", type: "url", required: true, placeholder: "https://" });
  const format = select("format", Object.entries(FORMATS), "json");
  const events = select("events", EVENTS, "incidents");
  const [key, least] = [textInput("routing_key"), textInput("min_severity", null, "Any")];
  key.pattern = String.raw`\s*\S{32}\s*`;
  key.title = "32 characters";
  const keyField = field(
    "Integration key",
    key,
    "The 32 characters of an Events API v2 integration.",
  );
  const importance = select("min_importance", IMPORTANCE, "low");
  const remind = textInput("remind_every", null, "Never");
  const remindField = field("Remind every", remind, "Until someone acknowledges it: 30m, say.");
  const streams = textInput("streams", null, "*");
  const types = typeChoice("Types of change", "types", TYPES, TYPES);
  const labels = pairs("Labels", "labels", "label", {}, "Only streams that have all of these.");
  const headers = pairs("Headers", "headers", "header", {}, "Sent with each request.");
  const problem = h("div");

  function fitFormat() {
    const pages = format.value === "pagerduty";
    keyField.hidden = !pages;
    key.disabled = !pages;
    key.required = events.options[1].disabled = pages; // nothing would resolve an alarm there
    if (pages) events.value = "incidents";
    remindField.hidden = events.value !== "incidents";
    if (url.value === (pages ? "" : PAGERDUTY_URL)) url.value = pages ? PAGERDUTY_URL : "";
  }
  format.onchange = events.onchange = fitFormat;
  fitFormat();

  async function add() {
    const json = {
      url: url.value.trim(),
      format: format.value,
      events: events.value,
      routing_key: keyField.hidden ? null : key.value.trim(),
      min_severity: typedNumber(least) ?? 0,
      min_importance: importance.value,
      remind_every: remindField.hidden ? null : typedDuration(remind),
      streams: streams.value.trim() || "*",
      types: types.read().length < TYPES.length ? types.read() : null,
      labels: labels.read(),
      headers: headers.read(),
    };
    onAdded(await api.post("v1/webhooks", { json }));
  }

  const form = h(
    "form.stack",
    { onsubmit: action(add, (error) => refusal(form, problem, error)) },
    field("Format", format),
    field("URL", url),
    keyField,
    field("Send", events),
    remindField,
    field("Importance", importance),
    field("Least severity", least, "Best left empty: a real outage can be as low as 1."),
    field("Streams", streams, "A name, or a pattern such as pumps/*."),
    matchPreview(signal, streams, labels),
    h(
      "details",
      {},
      h("summary", {}, "More filters and headers"),
      h("div.stack", {}, types.element, labels.element, headers.element),
    ),
    problem,
    h("div", {}, h("button.primary", {}, "Add webhook")),
  );
  return form;
}

export function webhookForm(signal, refresh) {
  const body = h("div.padded.stack");
  function onAdded({ secret }) {
    const said = h(
      "div.notice.good.stack",
      { tabindex: -1 },
      h(
        "p",
        {},
        h("strong", {}, "Added. "),
        "This secret lets the endpoint check each request's signature. It is shown only now.",
      ),
      copyable(secret),
    );
    fill(body, said, blankForm(signal, onAdded));
    said.focus();
    refresh();
  }
  fill(body, blankForm(signal, onAdded));
  return card("Add a webhook", null, body);
}
