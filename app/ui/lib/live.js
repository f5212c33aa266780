// The latest alarms, kept current. Events: "alarms" when they change, and "connection".

import { isAsking } from "../parts/token-dialog.js";
import { api, explain, NO_ANSWER, request } from "./api.js";
import { eventsIn } from "./events.js";
import { sleep, untilVisible } from "./timing.js";

const KEPT = 50;
const QUIET_MS = 25_000; // the service pings every 10 seconds
const LONGEST_WAIT_MS = 5_000;

class Live extends EventTarget {
  alarms = null; // newest first
  outage = null; // why the connection is down, if it is
  #attempt = new AbortController();
  #following = false;

  async run() {
    // A browser allows six connections to a host, so tabs out of sight give theirs up.
    document.addEventListener("visibilitychange", () => document.hidden && this.#attempt.abort());
    addEventListener("offline", () => this.check());
    for (let wait = 0; ; await sleep(wait)) {
      await untilVisible();
      this.#attempt = new AbortController();
      try {
        await this.#connect(this.#attempt);
        wait = 250;
      } catch (error) {
        if (!document.hidden) this.#setOutage(error.status ? explain(error) : NO_ANSWER);
        wait = Math.min(2 * wait + 250, LONGEST_WAIT_MS);
      }
    }
  }

  /** Another request has failed: connect anew, to learn whether the service is still there. */
  check() {
    if (this.#following) this.#attempt.abort();
  }

  /** Catch up, then follow from that very place in the log. Throws if it cannot begin. */
  async #connect(attempt) {
    const { signal } = attempt;
    let heard = Date.now();
    const watchdog = setInterval(() => {
      if (isAsking()) heard = Date.now(); // the wait is the user's
      if (Date.now() - heard < QUIET_MS) return;
      this.#setOutage(NO_ANSWER);
      attempt.abort();
    }, 1_000);
    try {
      const page = await api.get("v1/alarms", { newest: true, limit: KEPT }, signal);
      const query = { after: page.next, muted: true };
      this.#setAlarms(page.alarms.reverse());
      const response = await request("GET", "v1/alarms/stream", { query, signal });
      this.#following = true;
      this.#setOutage(null);
      for await (const news of eventsIn(response, "alarm")) {
        heard = Date.now();
        if (news.length) this.#setAlarms([...news.reverse(), ...this.alarms]);
      }
    } catch (error) {
      if (!this.#following) throw error;
    } finally {
      this.#following = false;
      clearInterval(watchdog);
    }
  }

  #setAlarms(alarms) {
    this.alarms = alarms.slice(0, KEPT);
    this.dispatchEvent(new Event("alarms"));
  }

  #setOutage(outage) {
    if (outage && outage === this.outage) return;
    this.outage = outage;
    this.dispatchEvent(new Event("connection"));
  }
}

export const live = new Live();
