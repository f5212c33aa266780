// Requests to the public API. Addresses are relative, so the page works under a sub-path.

import { askForToken } from "../parts/token-dialog.js";
import { sentence } from "./format.js";
import { authorization, keepToken, token } from "./token.js";

export const NO_ANSWER = "The service is not answering.";
const READ_PATIENCE_MS = 60_000; // or a read on a dead connection would stall its view for ever
const UNAVAILABLE = [0, 502, 503, 504];

export class ApiError extends Error {
  constructor(status, problem = {}) {
    const outage = UNAVAILABLE.includes(status);
    super(problem.detail ?? (outage ? NO_ANSWER : `The request failed with status ${status}.`));
    Object.assign(this, { status, outage, faults: problem.errors ?? [] });
    this.progress = problem.progress; // of the first start's compiling
  }
}

export const explain = (error) => (error.faults?.length ? error.message : sentence(error.message));

export const streamPath = (id) => `v1/streams/${encodeURIComponent(id)}`;
export const incidentPath = (id) => `v1/incidents/${encodeURIComponent(id)}`;
export const alarmPath = (id) => `v1/alarms/${encodeURIComponent(id)}`;

/** Run one step of a request, and call a failure of the network by its name. */
async function overNetwork(step, signal) {
  try {
    return await step();
  } catch (error) {
    throw signal?.aborted ? error : new ApiError(0);
  }
}

/** A successful response. If the service wants a token, this asks for one and tries again. */
export async function request(method, path, asked = {}) {
  const { query = {}, headers: own, json, file, signal, patience } = asked;
  const given = Object.entries(query)
    .flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
    .filter(([, value]) => value != null && value !== "");
  const url = given.length ? `${path}?${new URLSearchParams(given)}` : path;
  const body = file ?? (json && JSON.stringify(json));
  const type = body && { "Content-Type": file ? "text/csv" : "application/json" };
  // A second token takes the place of one that works only when the service has accepted it.
  for (let offered = null; ;) {
    const sent = token();
    const ends = [signal, patience && AbortSignal.timeout(patience)].filter(Boolean);
    const options = { method, body, signal: AbortSignal.any(ends), cache: "no-store" };
    const headers = { ...own, ...type, ...authorization(offered?.value ?? sent) };
    const response = await overNetwork(() => fetch(url, { ...options, headers }), signal);
    if (offered && ![401, 403].includes(response.status)) keepToken(offered);
    if (response.ok) return response;
    const error = new ApiError(response.status, await response.json().catch(() => ({})));
    const tooWeak = error.status === 403 && error.message.startsWith("Authorization");
    if (error.status !== 401 && !tooWeak) throw error;
    if (token() !== sent) continue;
    const refusal = tooWeak ? error.message.replace("Authorization: ", "") : "that token is wrong";
    const optional = Boolean(offered) || (tooWeak && method !== "GET");
    const answer = await askForToken(sent && sentence(refusal), optional);
    if (!answer) throw new ApiError(403, { detail: refusal });
    if (optional) offered = answer;
    else keepToken(answer);
  }
}

async function call(method, path, options = {}) {
  const response = await request(method, path, options);
  return response.status === 204 ? null : overNetwork(() => response.json(), options.signal);
}

export const api = {
  get: (path, query, signal) => call("GET", path, { query, signal, patience: READ_PATIENCE_MS }),
  post: (path, options) => call("POST", path, options),
  /** Change what exists, and never make it again. */
  update: (path, json) => call("PUT", path, { json, headers: { "If-Match": "*" } }),
  delete: (path, query) => call("DELETE", path, { query }),
};
