// The first visit: one line to start a stream, and the demo.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { token } from "../lib/token.js";
import { action, copyable } from "../parts/notices.js";

let stories = null; // of the demo last started, until they are dismissed

function curlLine() {
  const url = new URL("v1/streams/my-stream/observations", location.href);
  const bearer = token() ? ' -H "Authorization: Bearer $KNICKPOINT_TOKEN"' : "";
  const address = url.origin + url.pathname;
  return `curl ${address}${bearer} -H 'Content-Type: application/json' -d '{"value": 21.5}'`;
}

const runDemo = (then) =>
  action(async () => {
    stories = (await api.post("v1/demo")).streams;
    then();
  });

export const welcome = (onDemo) =>
  h(
    "section.welcome",
    {},
    h("img", { src: "ui/icon.svg", alt: "", width: 48, height: 48 }),
    h("h2", {}, "No streams yet"),
    h(
      "p.lead",
      {},
      "Send numbers as they happen. Knickpoint learns what is usual for each stream, and tells you once, in plain words, when that changes.",
    ),
    h(
      "div.card.padded.stack",
      {},
      h("h3", {}, "Start a stream"),
      h("p.hint", {}, "The first value creates it. There is nothing to set up."),
      copyable(curlLine()),
    ),
    h(
      "div.card.padded.stack",
      {},
      h("h3", {}, "Or see it work first"),
      h(
        "p.hint",
        {},
        "The demo feeds five made-up streams for half a minute. Four of them change, and you see an incident open and resolve.",
      ),
      h(
        "div.actions",
        {},
        h("button.primary", { type: "button", onclick: runDemo(onDemo) }, "Run the demo"),
        h("a.button", { href: "#/file" }, "Try a file of your own"),
      ),
    ),
  );

/** What the demo's streams do, so that the user can check the alarms against it. */
export function demoNotice(onChange) {
  const dismiss = () => {
    stories = null;
    onChange();
  };
  const story = ([name, text]) => h("li", {}, h("strong", {}, name), ` ${text}`);
  return (
    stories &&
    h(
      "section.notice.split",
      { "aria-label": "The demo" },
      h(
        "ul.stories",
        {},
        h("li", {}, "In this demo, which runs for half a minute:"),
        Object.entries(stories).map(story),
      ),
      h(
        "div.actions",
        {},
        h("button", { type: "button", onclick: runDemo(onChange) }, "Run it again"),
        h("button.quiet", { type: "button", onclick: dismiss }, "Dismiss"),
      ),
    )
  );
}
