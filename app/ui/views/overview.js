// What is wrong now; below it the streams, and beside them the latest alarms.

import { fill, h, patch } from "../lib/dom.js";
import { live } from "../lib/live.js";
import { alarmList } from "../parts/alarm-list.js";
import { timeAgo } from "../parts/badges.js";
import { card } from "../parts/layout.js";
import { empty, loading } from "../parts/notices.js";
import { breakdowns } from "./breakdowns.js";
import { searchFor, streamTable } from "./stream-table.js";
import { demoNotice, welcome } from "./welcome.js";
import { wrongNow } from "./wrong-now.js";

const REDRAW_MS = 250; // however fast alarms come

function latestAlarms(signal) {
  const list = h("div.scrolls", {}, loading());
  const spoken = h("p.unseen", { "aria-live": "polite" });
  let [drawn, drawnAt] = [null, 0];
  const draw = () => {
    const { alarms } = live;
    if (!alarms || (alarms === drawn && Date.now() - drawnAt < 1_000)) return;
    if (drawn && alarms[0] && alarms[0].id !== drawn[0]?.id) {
      spoken.textContent = `${alarms[0].ends ? "All clear" : "New alarm"} on ${alarms[0].stream}.`;
    }
    [drawn, drawnAt] = [alarms, Date.now()];
    patch(
      list,
      alarms.length
        ? alarmList(alarms, { named: true, when: (alarm) => timeAgo(alarm.raised_at) })
        : empty("No alarms yet", "When a stream changes, it is told here at once."),
    );
  };
  const timer = setInterval(draw, REDRAW_MS);
  signal.addEventListener("abort", () => clearInterval(timer));
  draw();
  const element = card("Latest alarms", null, list, spoken);
  element.classList.add("latest");
  return element;
}

export function overview(signal, _, query) {
  if (query.has("search")) searchFor(query.get("search"));
  const [notice, start] = [h("div.demo"), h("div")];
  const body = h("div.stack.roomy", { hidden: true });
  const onDemo = () => {
    fill(notice, demoNotice(onDemo));
    table.refresh();
  };
  let wasEmpty;
  const table = streamTable(signal, (isEmpty) => {
    if (isEmpty === wasEmpty) return;
    wasEmpty = body.hidden = isEmpty;
    fill(start, isEmpty && welcome(onDemo));
  });
  fill(notice, demoNotice(onDemo));
  fill(start, loading());
  fill(body, wrongNow(signal), h("div.columns", {}, table.element, latestAlarms(signal)));
  return h("div", {}, h("h1.unseen", {}, "Overview"), breakdowns(signal), notice, start, body);
}
