import { h, uniqueId } from "../lib/dom.js";

/** Ask before something that cannot be undone. */
export const confirmed = (title, consequence, action) =>
  ask({ title, body: h("p.name", {}, consequence), action, danger: true });

/** A modal question. Resolves to whether the user agreed. */
export function ask({ title, body, action, danger = false, optional = true }) {
  const id = uniqueId();
  const onsubmit = (event) => {
    event.preventDefault();
    dialog.close("yes");
  };
  const dialog = h(
    "dialog",
    { "aria-labelledby": id, oncancel: (event) => optional || event.preventDefault() },
    h(
      "form.stack",
      { onsubmit },
      h("h2", { id }, title),
      body,
      h(
        "div.actions.end",
        {},
        optional && h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
        h(danger ? "button.danger" : "button.primary", {}, action),
      ),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  // A question is about the page on which it was asked.
  const leave = () => optional && dialog.close();
  addEventListener("hashchange", leave);
  return new Promise((resolve) => {
    dialog.onclose = () => {
      const agreed = dialog.returnValue === "yes";
      if (!agreed && !optional) return dialog.showModal(); // a second Escape cannot be prevented
      removeEventListener("hashchange", leave);
      dialog.remove();
      resolve(agreed);
    };
  });
}
