// Controls for a stream's detectors, made from the API's own description of them.

import { fill, h } from "../lib/dom.js";
import { heading, whole } from "../lib/format.js";
import { field, select, textInput, typeChoice, typed, zoneInput } from "../parts/fields.js";

const PURPOSES = {
  auto: "any change, no tuning",
  cusum: "the size of the noise",
  ssa: "a steady oscillation",
  shape: "the profile of a cycle",
};
const LABELS = {
  false_alarm_every: "One false alarm in",
  min_change: "Smallest change to report",
  min_change_percent: "Smallest change, in percent",
  timezone: "Time zone",
  types: "Changes to report",
};
const HINTS = {
  false_alarm_every:
    "A number of observations, or a time such as 30d if the stream has times. More is quieter, and a little slower to tell.",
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
];

/** Each kind's JSON schema, from the OpenAPI description. */
export function detectorSchemas({ components: { schemas } }) {
  const { mapping } = schemas.StreamConfig.properties.detectors.items.discriminator;
  const entries = Object.entries(mapping);
  return Object.fromEntries(entries.map(([kind, ref]) => [kind, schemas[ref.split("/").at(-1)]]));
}

const written = (value) => (Number.isInteger(value) && value < 1e15 ? whole(value) : value);

function control(key, name, schema, value, required) {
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
        written(value),
        required ? "Required" : (written(schema.default) ?? "Not set"),
      );
  const hint = HINTS[key] ?? schema.description?.replaceAll("`", "");
  return { element: field(label, input, hint), read: () => typed(input.value) };
}

function fieldsOf(spec, schema, place) {
  const { kind, ...properties } = schema.properties;
  const controls = Object.entries(properties).map(([key, property]) => {
    const required = schema.required?.includes(key);
    const value = key in spec ? spec[key] : property.default;
    const name = `detectors[${place}].${key}`;
    return {
      key,
      common: required || COMMON.includes(key),
      ...control(key, name, property, value, required),
    };
  });
  const elements = (common) => controls.filter((c) => c.common === common).map((c) => c.element);
  const more = elements(false);
  const given = () =>
    controls.map(({ key, read }) => [key, read()]).filter(([, value]) => value != null);
  return {
    elements: [
      elements(true),
      more.length > 0 &&
        h("details", {}, h("summary", {}, "More settings"), h("div.stack", {}, more)),
    ],
    read: () => ({ kind: spec.kind, ...Object.fromEntries(given()) }),
  };
}

/** `read()` gives the list of detectors. Any change fires an "input" event. */
export function detectorForm(specs, schemas) {
  const element = h("div.stack");
  const kinds = Object.keys(schemas).map((kind) => [
    kind,
    PURPOSES[kind] ? `${kind}: ${PURPOSES[kind]}` : kind,
  ]);
  let editors = [];
  const read = () => editors.map((editor) => editor.read());

  function change(list, focused) {
    draw(list);
    element.querySelectorAll("[name$='.kind']")[focused].focus();
    element.dispatchEvent(new Event("input", { bubbles: true }));
  }

  function draw(list) {
    editors = list.map((spec, place) => fieldsOf(spec, schemas[spec.kind], place));
    const group = (spec, place) => {
      const kind = select(`detectors[${place}].kind`, kinds, spec.kind);
      kind.onchange = () => change(read().with(place, { kind: kind.value }), place);
      const onclick = () => change(read().toSpliced(place, 1), 0);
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
    const onclick = () => change([...read(), { kind: unused ?? "auto" }], list.length);
    fill(
      element,
      list.map(group),
      h("div", {}, h("button.quiet", { type: "button", onclick }, "Add a detector")),
    );
  }

  draw(specs);
  return { element, read };
}
