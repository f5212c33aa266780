// Controls for a stream's detectors, made from the API's own description of them.

import { fill, h } from "../lib/dom.js";
import { heading, whole } from "../lib/format.js";
import { durationText, shownDuration, typed, typedDuration, typedNumber } from "../lib/typed.js";
import { field, select, textInput, typeChoice, zoneInput } from "../parts/fields.js";

const PURPOSES = {
  auto: "any change, no tuning",
  cusum: "the size of the noise",
  ssa: "a steady oscillation",
  shape: "the profile of a cycle",
  limit: "a bound that you set",
};
const LABELS = {
  false_alarm_every: "One false alarm in",
  min_change: "Smallest change to report",
  min_change_percent: "Smallest change, in percent",
  timezone: "Time zone",
  types: "Changes to report",
  above: "Alarm above",
  below: "Alarm below",
  for: "If it lasts for",
  within: "Or if it will get there within",
};
const HINTS = {
  false_alarm_every:
    "A number of observations, or a time such as 30d if the stream has times. More is quieter, and a little slower to tell.",
  above: "In the stream's own values, such as 0.9 or 90% for a ratio.",
  below: "Give one bound, or both.",
  for: "A time such as 2m.",
  within: "A time such as 3d. It goes by the trend.",
};
// The rest are folded away, unless they must be given.
const COMMON = [
  "false_alarm_every",
  "direction",
  "min_change",
  "min_change_percent",
  "types",
  "timezone",
  "period",
  "ratio",
  "transform",
  "above",
  "below",
  "for",
  "within",
];
const DURATIONS = ["for", "within"];
const PERCENTS = { ratio: 0.01, percent: 1 }; // what 1% is, by the stream's unit

/** Each kind's JSON schema, from the OpenAPI description. */
export function detectorSchemas({ components: { schemas } }) {
  const { mapping } = schemas.StreamConfig.properties.detectors.items.discriminator;
  const entries = Object.entries(mapping);
  return Object.fromEntries(entries.map(([kind, ref]) => [kind, schemas[ref.split("/").at(-1)]]));
}

const written = (value) => (Number.isInteger(value) && value < 1e15 ? whole(value) : value);

function valueOf(key, input, schema, unit) {
  if (DURATIONS.includes(key)) return typedDuration(input);
  const types = (schema.anyOf ?? [schema]).map(({ type }) => type);
  if (!types.includes("string")) {
    const bound = key === "above" || key === "below";
    return typedNumber(input, key.endsWith("percent") ? 1 : bound && PERCENTS[unit()]);
  }
  const value = typed(input.value);
  return key === "false_alarm_every" && typeof value === "string" ? durationText(value) : value;
}

function control(key, name, schema, value, required, unit) {
  const shown = DURATIONS.includes(key) ? (given) => shownDuration(given || null) : written;
  const label = LABELS[key] ?? heading(key);
  if (schema.items?.enum) return typeChoice(label, name, schema.items.enum, value);
  const input = schema.enum
    ? select(
        name,
        schema.enum.map((option) => [option, heading(option)]),
        value,
      )
    : (key === "timezone" ? zoneInput : textInput)(
        name,
        shown(value),
        required ? "Required" : (shown(schema.default) ?? "Not set"),
      );
  const hint = HINTS[key] ?? schema.description?.replaceAll("`", "");
  return {
    element: field(label, input, hint),
    read: () => valueOf(key, input, schema, unit),
    text: () => input.value || null,
  };
}

function fieldsOf(spec, schema, place, unit) {
  const { kind, ...properties } = schema.properties;
  const controls = Object.entries(properties).map(([key, property]) => {
    const required = schema.required?.includes(key);
    const value = key in spec ? spec[key] : property.default;
    const name = `detectors[${place}].${key}`;
    return {
      key,
      common: required || COMMON.includes(key),
      ...control(key, name, property, value, required, unit),
    };
  });
  const elements = (common) => controls.filter((c) => c.common === common).map((c) => c.element);
  const more = elements(false);
  const given = (asTyped) =>
    controls
      .map(({ key, read, text }) => [key, asTyped && text ? text() : read()])
      .filter(([, value]) => value != null);
  return {
    elements: [
      elements(true),
      more.length > 0 &&
        h("details", {}, h("summary", {}, "More settings"), h("div.stack", {}, more)),
    ],
    read: (asTyped) => ({ kind: spec.kind, ...Object.fromEntries(given(asTyped)) }),
  };
}

/** `read()` gives the list of detectors, or throws. Any change fires an "input" event. */
export function detectorForm(specs, schemas, unit) {
  const element = h("div.stack");
  const kinds = Object.keys(schemas).map((kind) => [
    kind,
    PURPOSES[kind] ? `${kind}: ${PURPOSES[kind]}` : kind,
  ]);
  let editors = [];
  const read = (asTyped = false) => editors.map((editor) => editor.read(asTyped));

  function change(list, focused) {
    draw(list);
    element.querySelectorAll("[name$='.kind']")[focused].focus();
    element.dispatchEvent(new Event("input", { bubbles: true }));
  }

  function draw(list) {
    editors = list.map((spec, place) => fieldsOf(spec, schemas[spec.kind], place, unit));
    const group = (spec, place) => {
      const kind = select(`detectors[${place}].kind`, kinds, spec.kind);
      kind.onchange = () => change(read(true).with(place, { kind: kind.value }), place);
      const onclick = () => change(read(true).toSpliced(place, 1), 0);
      return h(
        "div.stack.group",
        {},
        field(list.length > 1 ? `Detector ${place + 1}` : "Detector", kind),
        editors[place].elements,
        list.length > 1 &&
          h("div", {}, h("button.quiet", { type: "button", onclick }, "Remove this detector")),
      );
    };
    const unused = Object.keys(schemas).find((kind) => list.every((spec) => spec.kind !== kind));
    const onclick = () => change([...read(true), { kind: unused ?? "auto" }], list.length);
    fill(
      element,
      list.map(group),
      h("div", {}, h("button.quiet", { type: "button", onclick }, "Add a detector")),
    );
  }

  draw(specs);
  return { element, read };
}
