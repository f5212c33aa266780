// The alarms that settings would have given on a stream's recent history. Nothing is stored.

import { SeriesChart } from "../charts/series.js";
import { api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { counted, moment, whole } from "../lib/format.js";
import { oneAtATime } from "../lib/timing.js";
import { alarmList } from "../parts/alarm-list.js";
import { card } from "../parts/layout.js";
import { empty, failure, loading } from "../parts/notices.js";

const MOST_POINTS = 20_000;
const RETRY_MS = 2_000;

const changes = (alarms) => alarms.filter(({ ends }) => !ends).length;

/** A backtest counts from 0 and may have no times: give it the history's numbers and times. */
function placed({ alarms, streams: [{ chart, unit }] }, history) {
  const moved = (alarm) => ({
    ...alarm,
    index: history.indices[alarm.index],
    time: history.times[alarm.index],
    start_index: history.indices[alarm.start_index],
    start_time: history.times[alarm.start_index],
  });
  const column = (name) => chart.indices.map((i) => history[name][i]);
  return {
    unit,
    alarms: alarms.map(moved),
    points: { ...chart, indices: column("indices"), times: column("times") },
  };
}

/** `read()` gives the form's settings; `onFault` is told of each error, and of its end. */
export function previewOf(signal, stream, history, read, onFault) {
  const chart = new SeriesChart(signal);
  const verdict = h("div.verdict", { role: "status" }, loading());
  const [picture, list] = [h("div.padded", { hidden: true }, chart.element), h("div.scrolls")];
  const element = card(
    "Preview",
    h("span.hint", {}, "Nothing changes until you save"),
    verdict,
    picture,
    list,
  );
  element.classList.add("preview");
  let [tried, present] = [null, null];

  function backtest({ detectors, counter, unit }, points) {
    // A counter's history already holds its rates.
    const json = { detectors, unit, counter: counter && !stream.counter, values: history.values };
    if (stream.timed) json.times = history.times;
    return api.post("v1/backtest", { json, query: { points }, signal });
  }

  function nothing(reason) {
    picture.hidden = true;
    fill(list);
    fill(verdict, reason);
  }

  async function run(settings, outdated) {
    if (!history.values.length)
      return nothing(empty("Nothing to preview", "This stream has no observations yet."));
    if (stream.counter && !settings.counter) {
      return nothing(empty("No preview", "Only this counter's rates were kept, not its totals."));
    }
    const { alarms, points, unit } = placed(await backtest(settings, MOST_POINTS), history);
    present ??= changes((await backtest(stream)).alarms);
    if (outdated()) tried = null;
    if (outdated() || signal.aborted) return;
    onFault(null);
    picture.hidden = false;
    chart.show(points, alarms, { unit });
    fill(
      verdict,
      h(
        "p",
        {},
        h("strong", {}, counted(changes(alarms), "alarm")),
        ` with these settings, and ${whole(present)} with the saved ones.`,
      ),
      h(
        "p.hint",
        {},
        `Both start afresh on the last ${counted(history.values.length, "observation")}, so they know less than the live stream may.`,
      ),
    );
    fill(
      list,
      alarms.length > 0 &&
        alarmList(alarms, {
          when: (alarm) => moment(alarm.time),
          onPick: (alarm) => chart.zoomTo(alarm),
        }),
    );
  }

  const refresh = oneAtATime(async (outdated) => {
    try {
      const settings = read();
      const key = JSON.stringify([settings.detectors, settings.counter, settings.unit]);
      if (key === tried || signal.aborted) return;
      tried = key;
      element.ariaBusy = "true";
      await run(settings, outdated);
    } catch (error) {
      if (signal.aborted) return;
      if (error.status === undefined) throw error;
      tried = null;
      if (error.outage) setTimeout(refresh, RETRY_MS);
      nothing(
        onFault(error) ? empty("No preview", "Mend the marked setting first.") : failure(error),
      );
    } finally {
      element.ariaBusy = null;
    }
  });
  refresh();
  return { element, refresh };
}
