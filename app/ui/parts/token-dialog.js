import { h } from "../lib/dom.js";
import { ask } from "./dialog.js";
import { checkbox, field } from "./fields.js";

let asking = null; // requests that fail together share one dialog

async function prompt(refusal, optional) {
  const input = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const remember = checkbox("Remember it on this device");
  const code = (name) => h("code", {}, name);
  const hint = optional
    ? ["This needs the value of ", code("KNICKPOINT_TOKEN"), "."]
    : [
        "The value of ",
        code("KNICKPOINT_TOKEN"),
        ", or ",
        code("KNICKPOINT_READ_TOKEN"),
        " for reading only.",
      ];
  const given = await ask({
    title: optional ? "This needs another token" : "This service needs a token",
    body: [
      refusal && h("p.notice.bad", { role: "alert" }, refusal),
      field("Token", input, hint),
      remember,
    ],
    action: "Continue",
    optional,
  });
  return given && { value: input.value.trim(), remember: remember.control.checked };
}

export const isAsking = () => asking !== null;

/** Resolves to `{ value, remember }`, or false. `refusal` says what was wrong with the last one. */
export function askForToken(refusal, optional) {
  asking ??= prompt(refusal, optional).finally(() => (asking = null));
  return asking;
}
