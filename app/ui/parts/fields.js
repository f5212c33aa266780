// Form controls. A control's `name` is the API's name for it, so errors can be shown beside it.

import { h, uniqueId } from "../lib/dom.js";
import { sentence, typeName } from "../lib/format.js";

export function field(label, control, hint) {
  const id = (control.id = uniqueId());
  control.setAttribute("aria-describedby", `${id}-hint ${id}-fault`);
  return h(
    "div.field",
    {},
    h("label", { for: id }, label),
    control,
    h("p.fault", { id: `${id}-fault`, "aria-live": "polite" }),
    h("p.hint", { id: `${id}-hint` }, hint),
  );
}

export const textInput = (name, value, placeholder) =>
  h("input", { name, value, placeholder, autocomplete: "off", autocapitalize: "off" });

const NOTE_CHARS = 2_000;

export const noteInput = (value = "") =>
  h("textarea", { name: "note", rows: 3, maxlength: NOTE_CHARS }, value);

/** Has a text box offer these values. The list is made once, under its `id`. */
export function suggesting(input, id, values) {
  if (!document.getElementById(id)) {
    const options = values.map((value) => h("option", { value }));
    document.body.append(h("datalist", { id }, options));
  }
  input.setAttribute("list", id);
  return input;
}

export const zoneInput = (name, value, placeholder = "UTC") =>
  suggesting(textInput(name, value, placeholder), "time-zones", Intl.supportedValuesOf("timeZone"));

/** `options` are [value, text] pairs. */
export const select = (name, options, chosen) =>
  h(
    "select",
    { name },
    options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );

export const checkbox = (label, attributes = {}) =>
  h("label.check", {}, h("input", { type: "checkbox", ...attributes }), label);

/** A box to tick for each type of alarm. `read()` gives those ticked. */
export function typeChoice(legend, name, types, chosen) {
  const boxes = types.map((type) => checkbox(typeName(type), { checked: chosen.includes(type) }));
  const element = h(
    "fieldset.field",
    { name },
    h("legend", {}, legend),
    h("div.checks", {}, boxes),
    h("p.fault", { "aria-live": "polite" }),
  );
  return { element, read: () => types.filter((_, i) => boxes[i].control.checked) };
}

/** Rows of a name and a value. `read()` gives them as an object. */
export function pairs(legend, name, noun, given, hint) {
  const rows = h("div.pairs");
  const add = h("button.quiet", { type: "button" }, `Add a ${noun}`);
  const addRow = (key = "", value = "") => {
    const remove = () => {
      row.remove();
      add.focus();
      rows.dispatchEvent(new Event("input", { bubbles: true }));
    };
    const part = (what, text) =>
      h("input", { value: text, placeholder: what, "aria-label": `${legend}: ${what}` });
    const row = h(
      "div.pair",
      {},
      part("name", key),
      part("value", value),
      h("button.quiet", { type: "button", onclick: remove, "aria-label": `Remove ${noun}` }, "×"),
    );
    rows.append(row);
    return row;
  };
  add.onclick = () => addRow().firstChild.focus();
  for (const entry of Object.entries(given)) addRow(...entry);
  const element = h(
    "fieldset.field",
    { name },
    h("legend", {}, legend),
    rows,
    h("p.fault", { "aria-live": "polite" }),
    h("p.hint", {}, hint),
    h("div", {}, add),
  );
  const entries = () => [...rows.children].map(({ children }) => [...children].map((c) => c.value));
  return { element, read: () => Object.fromEntries(entries().filter(([k, v]) => k || v)) };
}

/** Put an error's cause beside its control, and return that control. With none, clear them. */
export function markFault(form, error) {
  for (const fault of form.querySelectorAll(".fault")) fault.textContent = "";
  for (const control of form.querySelectorAll("[aria-invalid]")) control.ariaInvalid = null;
  const faults = error?.faults ?? [];
  const fault = faults.find(({ cause }) => error.message.endsWith(cause)) ?? faults[0];
  const within = (inner, outer) => [".", "["].some((mark) => `${inner}.`.startsWith(outer + mark));
  const named = [...form.elements].filter(({ name }) => name && fault);
  // A fault of a whole, such as a detector, goes beside its first control.
  const control =
    named.find(({ name }) => within(fault.field, name)) ??
    named.find(({ name }) => within(name, fault.field));
  const place = control?.closest(".field")?.querySelector(".fault");
  if (!place) return null;
  place.textContent = sentence(fault.cause);
  control.ariaInvalid = "true";
  control.closest("details")?.setAttribute("open", "");
  return control;
}
