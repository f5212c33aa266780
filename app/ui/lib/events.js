// Server-sent events, read with fetch because EventSource cannot send a token.

import { request } from "./api.js";
import { sleep, untilVisible } from "./timing.js";

const RETRY_MS = 2_000;

/** The data of the events with this name, a list for each chunk. */
export async function* eventsIn(response, name) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ;) {
    const { value, done } = await reader.read();
    if (done) return;
    const events = (rest + value).split(/\r?\n\r?\n/);
    rest = events.pop();
    yield events
      .filter((event) => /^event: (.*)$/m.exec(event)?.[1] === name)
      .map((event) => JSON.parse(/^data: (.*)$/m.exec(event)[1]));
  }
}

/** Call `refresh` when something happens to an incident, or with `id`, to that one. */
export async function onIncidents(signal, refresh, id) {
  let attempt;
  const onHidden = () => document.hidden && attempt?.abort();
  document.addEventListener("visibilitychange", onHidden, { signal });
  for (; !signal.aborted; await sleep(RETRY_MS)) {
    await untilVisible();
    attempt = new AbortController();
    const options = { query: { muted: true }, signal: AbortSignal.any([signal, attempt.signal]) };
    try {
      const response = await request("GET", "v1/incidents/stream", options);
      refresh(); // for what happened before it was connected
      for await (const events of eventsIn(response, "incident")) {
        if (events.some((event) => !id || event.id === id)) refresh();
      }
    } catch {
      // The view also polls, and the banner tells of an outage.
    }
  }
}
