// The access token: kept in the browser's storage, and sent only as a header.

const KEY = `knickpoint-token:${location.pathname}`; // two services may share a proxy's host
const STORES = ["sessionStorage", "localStorage"];

export const tokenEvents = new EventTarget();

function stored(store, action) {
  try {
    return action(window[store]);
  } catch {
    return null; // storage is turned off, so the token lasts as long as the page does
  }
}

let current = STORES.map((store) => stored(store, (s) => s.getItem(KEY))).find(Boolean);

export const token = () => current;

function drop() {
  current = undefined;
  for (const store of STORES) stored(store, (s) => s.removeItem(KEY));
}

function signOut() {
  drop();
  location.reload();
}

const otherTabs = new BroadcastChannel(KEY);
otherTabs.onmessage = signOut;

export function forgetToken() {
  otherTabs.postMessage("forget");
  signOut();
}

export function keepToken({ value, remember }) {
  drop();
  current = value;
  stored(remember ? "localStorage" : "sessionStorage", (s) => s.setItem(KEY, value));
  tokenEvents.dispatchEvent(new Event("change"));
}

export function authorization(value) {
  if (!value) return {};
  // A header holds bytes, and the service compares them as UTF-8.
  const bytes = String.fromCharCode(...new TextEncoder().encode(value));
  return { Authorization: `Bearer ${bytes}` };
}
