// What a file gave: its incidents, then a chart and the alarms, for one of its columns at a time.

import { SeriesChart } from "../charts/series.js";
import { downloadAlarms } from "../lib/csv.js";
import { fill, h, patch } from "../lib/dom.js";
import { counted, lasted, moment, number, sentence, whole } from "../lib/format.js";
import { alarmList } from "../parts/alarm-list.js";
import { select } from "../parts/fields.js";
import { incidentList } from "../parts/incident-list.js";
import { card } from "../parts/layout.js";
import { empty } from "../parts/notices.js";
import { reworded } from "./file-options.js";

const MOST_INCIDENTS = 200;
const SKIPPED = {
  late: "were earlier than the row before",
  duplicate: "repeated the row before",
  future: "had times in the future",
};

function remarks(reply, column) {
  const skipped = Object.entries(column.skipped).filter(([, count]) => count);
  const drawn = column.chart?.indices.length;
  return [
    ...reply.notes.map((note) => sentence(reworded(note))),
    ...skipped.map(([kind, count]) => `Skipped rows that ${SKIPPED[kind]}: ${whole(count)}.`),
    column.skipped.future > 0 &&
      "If the file's times are local ones, name their zone under “How to read the file”, as “Timezone”.",
    drawn < column.accepted &&
      `The chart is thinned to ${counted(drawn, "point")}, keeping the extremes. Every row was tested.`,
    !column.chart &&
      "The file has too many columns to draw them all. Name this one under “How to read the file”.",
  ].filter(Boolean);
}

const whenOf = (alarm, timed, zone) =>
  timed ? `${moment(alarm.time, zone)} ${zone}` : `Observation ${whole(alarm.index)}`;

/** A detector gives no score while it learns. */
const isUntested = ({ chart }) => chart?.detectors[0].score.every((score) => score == null);

const tooShort = () =>
  empty("Not tested", "The detector was still learning when the rows ran out. Give it more.");

/** The browser may not know a zone that the service does. */
function knownZone(zone) {
  try {
    return zone ? Intl.DateTimeFormat("en", { timeZone: zone }) && zone : "UTC";
  } catch {
    return "UTC";
  }
}

/** `onPick` is given the alarm of an incident's likeliest cause. */
function incidentsOf({ incidents, alarms, streams }, zone, onPick) {
  const [{ timed }] = streams;
  if (!incidents.length && streams.every(isUntested)) return tooShort();
  if (!incidents.length) return empty("No incidents", "Nothing here would have woken anyone.");
  const byId = new Map(alarms.map((alarm) => [alarm.id, alarm]));
  const lead = (incident) => byId.get(incident.streams[0].alarm);
  const when = (incident) =>
    timed
      ? [
          whenOf({ time: incident.opened_at }, true, zone),
          incident.resolution === "recovered" && `, lasted ${lasted(incident)}`,
        ]
      : whenOf(lead(incident), false);
  const more = incidents.length - MOST_INCIDENTS;
  return [
    incidentList(incidents.slice(0, MOST_INCIDENTS), { when, onPick: (one) => onPick(lead(one)) }),
    more > 0 && h("p.empty", {}, `And ${whole(more)} more.`),
  ];
}

/** `slider` is shown beside the verdict that it changes. */
export function fileResult(signal, slider) {
  const chart = new SeriesChart(signal);
  const [verdict, picker] = [h("div", { role: "status" }), h("div")];
  const [notes, list] = [h("div"), h("div.scrolls")];
  const [incidents, paged] = [h("div.scrolls"), h("span.hint")];
  const download = h("button", { type: "button" }, "Download the alarms");
  const element = h(
    "div.stack.roomy",
    { hidden: true },
    h(
      "div.card.padded.stack",
      {},
      h("div.halves", {}, h("div.stack", {}, verdict, picker), slider),
      notes,
      chart.element,
    ),
    h("div.halves", {}, card("Incidents", paged, incidents), card("Alarms", download, list)),
  );
  let shown = null; // the column's name
  let zone = "UTC";

  function draw(reply, column, run) {
    const alarms = reply.alarms.filter(({ stream }) => stream === column.stream);
    const untested = !alarms.length && isUntested(column);
    const changes = counted(alarms.filter(({ ends }) => !ends).length, "change");
    const chance = column.accepted / run;
    const expected = chance < 0.01 ? "fewer than 0.01" : `about ${number(chance, 1)}`;
    patch(
      verdict,
      h(
        "p.big",
        {},
        h("strong", {}, untested ? "Too short to test:" : changes),
        h(
          "span",
          {},
          `${untested ? "" : " in"} ${counted(column.accepted, "observation")} of `,
          h("q.name", {}, column.stream),
        ),
      ),
      !untested && h("p.hint", {}, `Chance alone would give ${expected} at this setting.`),
    );
    const said = remarks(reply, column);
    patch(
      notes,
      h("p.hint", {}, reply.summary),
      said.length > 0 &&
        h(
          "ul.notice",
          {},
          said.map((text) => h("li", {}, text)),
        ),
    );
    chart.element.hidden = !column.chart?.indices.length;
    if (!chart.element.hidden) {
      chart.show(column.chart, alarms, {
        timed: column.timed,
        zone,
        unit: column.unit,
      });
      if (column.stream !== shown) chart.zoomTo(null);
    }
    shown = column.stream;
    const when = (alarm) => whenOf(alarm, column.timed, zone);
    const none = empty("No changes found", "A more sensitive setting finds smaller ones.");
    patch(
      list,
      alarms.length
        ? alarmList(alarms, {
            when,
            zone,
            onPick: (alarm) => chart.element.hidden || chart.zoomTo(alarm),
          })
        : untested
          ? tooShort()
          : none,
    );
  }

  function show(file, reply, run, timezone) {
    zone = knownZone(timezone?.trim());
    const { streams, alarms } = reply;
    const place = Math.max(
      0,
      streams.findIndex(({ stream }) => stream === shown),
    );
    const counts = new Map();
    for (const { stream, ends } of alarms) counts.set(stream, (counts.get(stream) ?? 0) + !ends);
    const choice = select(
      null,
      streams.map(({ stream }, i) => [
        i,
        `${stream} (${counted(counts.get(stream) ?? 0, "change")})`,
      ]),
      place,
    );
    choice.ariaLabel = "Column to show";
    choice.onchange = () => draw(reply, streams[choice.value], run);
    fill(picker, streams.length > 1 && choice);
    const showAlarm = (alarm) => {
      choice.value = streams.findIndex(({ stream }) => stream === alarm.stream);
      choice.onchange();
      if (!chart.element.hidden) chart.zoomTo(alarm);
    };
    patch(incidents, incidentsOf(reply, zone, showAlarm));
    patch(paged, `${whole(reply.incidents.length)} in the whole file: what would have paged you`);
    const name = `${file.name.replace(/\.[^.]*$/, "")}-alarms.csv`;
    download.onclick = () => downloadAlarms(name, alarms, streams[0].timed);
    element.hidden = false;
    draw(reply, streams[place], run);
  }

  function hide() {
    element.hidden = true;
    shown = null;
  }

  function busy(waiting) {
    for (const part of [verdict, chart.element, list, incidents])
      part.ariaBusy = waiting ? "true" : null;
  }

  return { element, show, hide, busy };
}
