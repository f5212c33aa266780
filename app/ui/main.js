// The frame around the views: which one the address asks for, and the state of the connection.

import { h } from "./lib/dom.js";
import { live } from "./lib/live.js";
import { forgetToken, token, tokenEvents } from "./lib/token.js";
import { untilCompiled } from "./parts/first-start.js";
import { deadEnd } from "./parts/notices.js";
import { alarmView } from "./views/alarm.js";
import { fileView } from "./views/file.js";
import { incidentView } from "./views/incident.js";
import { incidentsView } from "./views/incidents.js";
import { maintenanceView } from "./views/maintenance.js";
import { overview } from "./views/overview.js";
import { reviewView } from "./views/review.js";
import { settingsView } from "./views/settings.js";
import { sourcesView } from "./views/sources.js";
import { streamView } from "./views/stream.js";
import { webhooksView } from "./views/webhooks.js";

// A view is (signal, id, query) => element. The signal is aborted when the user leaves it.
const ROUTES = [
  [/^\/?$/, overview, "overview", "Overview"],
  [/^\/streams\/([^/]+)$/, streamView, "overview"],
  [/^\/streams\/([^/]+)\/settings$/, settingsView, "overview"],
  [/^\/alarms\/([^/]+)$/, alarmView, "overview", "Alarm"],
  [/^\/incidents(?:\/(unresolved|resolved))?$/, incidentsView, "incidents", "Incidents"],
  [/^\/incidents\/([^/]+)$/, incidentView, "incidents", "Incident"],
  [/^\/review$/, reviewView, "review", "Review"],
  [/^\/maintenance$/, maintenanceView, "maintenance", "Maintenance"],
  [/^\/sources$/, sourcesView, "sources", "Sources"],
  [/^\/file$/, fileView, "file", "Try a file"],
  [/^\/webhooks$/, webhooksView, "webhooks", "Webhooks"],
];

const main = document.querySelector("main");
const byId = (id) => document.getElementById(id);
let visit = new AbortController();

function resolve(path) {
  for (const [pattern, view, section, title] of ROUTES) {
    const match = pattern.exec(path);
    if (!match) continue;
    try {
      const id = decodeURIComponent(match[1] ?? "");
      return { view, section, id, title: title ?? id };
    } catch {
      break; // a broken escape
    }
  }
  const view = () => deadEnd("No such page", "Check that the whole address was copied.");
  return { view, title: "No such page" };
}

function show() {
  visit.abort();
  visit = new AbortController();
  const [, path, query] = /^#?([^?]*)(.*)$/s.exec(location.hash);
  const { view, section, id, title } = resolve(path);
  document.title = `${title} · Knickpoint`;
  for (const link of document.querySelectorAll("[data-section]")) {
    link.ariaCurrent = link.dataset.section === section ? "page" : null;
    if (link.ariaCurrent) link.parentElement.scrollLeft = link.offsetLeft - innerWidth / 2;
  }
  main.replaceChildren(view(visit.signal, id, new URLSearchParams(query)));
}

function showConnection() {
  const { outage } = live;
  byId("connection").textContent = outage ? "Offline" : "Live";
  byId("connection").className = `status ${outage ? "silent" : "watching"}`;
  const title = live.alarms ? "Connection lost. " : "Waiting for the service. ";
  const words = [h("strong", {}, title), outage, " Trying again…"];
  byId("outage").replaceChildren(...(outage ? words : []));
}

function showToken() {
  byId("forget").hidden = !token();
}

await untilCompiled();
addEventListener("hashchange", () => {
  show();
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
});
byId("skip").onclick = () => main.focus();
byId("forget").onclick = forgetToken;
tokenEvents.addEventListener("change", showToken);
live.addEventListener("connection", showConnection);
showToken();
show();
live.run();
