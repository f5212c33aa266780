// The banner of the service's first start, while it compiles its detectors.

import { request } from "../lib/api.js";
import { sleep } from "../lib/timing.js";

const PATIENCE_MS = 5_000;

/** From 0 to 1; or undefined if it is ready, or unready for another reason. */
const askProgress = () =>
  request("GET", "readyz", { patience: PATIENCE_MS }).then(
    () => undefined,
    (error) => error.progress,
  );

/** Comes before any other request: those would wait, and use up the browser's six connections. */
export async function untilCompiled() {
  const banner = document.getElementById("compiling");
  for (let progress; (progress = await askProgress()) !== undefined; await sleep(500)) {
    banner.hidden = !progress; // it stays 0 while a later start loads what was compiled
    banner.querySelector("progress").value = progress;
    banner.querySelector("span").textContent = `${Math.round(100 * progress)}%`;
  }
  banner.hidden = true;
}
