// What the user can settle when the file itself does not say.

import { explain } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { heading, sentence } from "../lib/format.js";
import { field, markFault, select, textInput } from "../parts/fields.js";

const FOUND = "Automatic";
// A list of choices, or the placeholder of a text.
const OPTIONS = {
  column: "All with numbers",
  time_column: FOUND,
  stream_column: FOUND,
  date: FOUND,
  date_order: [
    ["dmy", "Day first (dmy)"],
    ["mdy", "Month first (mdy)"],
    ["ymd", "Year first (ymd)"],
  ],
  timezone: "The file’s, else UTC",
  missing: FOUND,
  unit: FOUND,
  header: FOUND,
  decimal: [
    ["point", "Point: 1.5"],
    ["comma", "Comma: 1,5"],
  ],
  separator: FOUND,
  encoding: FOUND,
  sheet: FOUND,
  table: "All",
  counter: [
    ["true", "Totals: watch their rates"],
    ["false", "Watch values as they are"],
  ],
};
// How the service's messages name an option, for users of the command and of HTTP.
const FLAG = /--[a-z-]+ \(\?(\w+)= over HTTP\)/g;

export const reworded = (text) => text.replace(FLAG, (_, name) => `“${heading(name)}”`);

/** Controls that keep `chosen` up to date. */
export function readOptions(chosen, onChange) {
  const controls = Object.entries(OPTIONS).map(([name, offer]) =>
    Array.isArray(offer)
      ? select(name, [["", FOUND], ...offer], chosen[name])
      : textInput(name, chosen[name], offer),
  );
  const keep = () => controls.forEach(({ name, value }) => (chosen[name] = value));
  const details = h(
    "details",
    {},
    h("summary", {}, "How to read the file"),
    h(
      "div.options",
      {},
      controls.map((control) => field(heading(control.name), control)),
    ),
  );
  const onchange = () => {
    keep();
    onChange();
  };
  const element = h("form", { onchange, onsubmit: (event) => event.preventDefault() }, details);
  return {
    element,
    clear() {
      for (const control of controls) control.value = "";
      keep();
    },
    /** Point at the option that would settle `error`, and return the error in the page's words. */
    mark(error) {
      markFault(element, null);
      if (!error) return null;
      const [fault] = error.faults;
      const named = [...error.message.matchAll(FLAG)].map(([, name]) => name);
      for (const control of controls.filter(
        ({ name }) => name === fault?.field || named.includes(name),
      )) {
        control.ariaInvalid = "true";
        details.open = true;
      }
      if (!fault) return reworded(explain(error));
      return sentence(
        reworded(
          fault.field in OPTIONS ? `${heading(fault.field)}: ${fault.cause}` : error.message,
        ),
      );
    },
  };
}
