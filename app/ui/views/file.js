// Try a file: its changes on a chart, at a false-alarm setting that can be moved.

import { api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { whole } from "../lib/format.js";
import { debounced, oneAtATime } from "../lib/timing.js";
import { field } from "../parts/fields.js";
import { loading } from "../parts/notices.js";
import { dropZone } from "./file-drop.js";
import { readOptions } from "./file-options.js";
import { fileResult } from "./file-result.js";

const RUNS = [100, 300, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6, 3e6, 1e7, 1e8, 1e9];
const MOST_POINTS = 20_000;

// Outlive the view, so that a look at another page does not lose the file.
let file = null;
let run = 1e5;
const chosen = {}; // how to read it

function runSlider(onChange) {
  const slider = h("input", {
    type: "range",
    min: 0,
    max: RUNS.length - 1,
    value: RUNS.indexOf(run),
  });
  const said = h("strong");
  const say = () => {
    said.textContent = slider.ariaValueText = `one in ${whole(run)} observations`;
  };
  slider.oninput = () => {
    run = RUNS[slider.value];
    say();
    onChange();
  };
  say();
  const ends = h("span.ends", {}, h("span", {}, "More sensitive"), h("span", {}, "Quieter"));
  return field(["False alarms: ", said], slider, ends);
}

export function fileView(signal) {
  const status = h("div");
  const result = fileResult(signal, runSlider(debounced(() => test(), 150)));
  const options = readOptions(chosen, () => test());

  const test = oneAtATime(async (outdated) => {
    if (!file || signal.aborted) return;
    const detectors = JSON.stringify([{ kind: "auto", false_alarm_every: run }]);
    const [sent, sentRun] = [file, run];
    result.busy(true);
    try {
      const query = { ...chosen, detectors, points: MOST_POINTS };
      const reply = await api.post("v1/backtest", { file: sent, query, signal });
      if (outdated()) return;
      fill(status);
      options.mark(null);
      result.show(sent, reply, sentRun, query.timezone);
    } catch (error) {
      if (signal.aborted || outdated()) return;
      if (error.status === undefined) throw error;
      result.hide();
      fill(status, h("p.notice.bad", { role: "alert" }, options.mark(error)));
    } finally {
      if (!outdated()) result.busy(false);
    }
  });

  function begin() {
    options.element.hidden = false;
    result.hide();
    fill(status, loading("Looking for changes…"));
    test();
  }

  options.element.hidden = true;
  const drop = dropZone(signal, file, (given) => {
    file = given;
    options.clear();
    begin();
  });
  if (file) begin();
  return h(
    "div.stack.roomy",
    {},
    h(
      "div",
      {},
      h("h1", {}, "Try a file"),
      h(
        "p.summary",
        {},
        "See the incidents and alarms that your own data would have raised. Nothing is stored.",
      ),
    ),
    h("div.stack", {}, drop, status, options.element),
    result.element,
  );
}
