// Requests to the public API. Addresses are relative, so the page works under a sub-path.

import { askForToken } from "../parts/token-dialog.js";
import { sentence } from "./format.js";
import { authorization, token } from "./token.js";

export const NO_ANSWER = "The service is not answering.";
const READ_PATIENCE_MS = 60_000; // or a read on a dead connection would stall its view for ever
const UNAVAILABLE = [0, 502, 503, 504];

export class ApiError extends Error {
  constructor(status, problem = {}) {
    const outage = UNAVAILABLE.includes(status);
    super(problem.detail ?? (outage ? NO_ANSWER : `The request failed with status ${status}.`));
    Object.assign(this, { status, outage, faults: problem.errors ?? [] });
  }
}

export const explain = (error) => (error.faults?.length ? error.message : sentence(error.message));

export const streamPath = (id) => `v1/streams/${encodeURIComponent(id)}`;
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
export async function request(method, path, { query = {}, json, file, signal, patience } = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  const url = given.length ? `${path}?${new URLSearchParams(given)}` : path;
  const body = file ?? (json && JSON.stringify(json));
  const type = body && { "Content-Type": file ? "text/csv" : "application/json" };
  for (;;) {
    const sent = token();
    const ends = [signal, patience && AbortSignal.timeout(patience)].filter(Boolean);
    const options = { method, body, signal: AbortSignal.any(ends), cache: "no-store" };
    const headers = { ...type, ...authorization() };
    const response = await overNetwork(() => fetch(url, { ...options, headers }), signal);
    if (response.ok) return response;
    const error = new ApiError(response.status, await response.json().catch(() => ({})));
    const tooWeak = error.status === 403 && error.message.startsWith("Authorization");
    if (error.status !== 401 && !tooWeak) throw error;
    if (token() !== sent) continue;
    const refusal = tooWeak ? error.message.replace("Authorization: ", "") : "that token is wrong";
    const optional = tooWeak && method !== "GET";
    if (!(await askForToken(sent && sentence(refusal), optional))) {
      throw new ApiError(403, { detail: refusal });
    }
  }
}

async function call(method, path, options = {}) {
  const response = await request(method, path, options);
  return response.status === 204 ? null : overNetwork(() => response.json(), options.signal);
}

export const api = {
  get: (path, query, signal) => call("GET", path, { query, signal, patience: READ_PATIENCE_MS }),
  post: (path, options) => call("POST", path, options),
  put: (path, json) => call("PUT", path, { json }),
  delete: (path) => call("DELETE", path),
};
