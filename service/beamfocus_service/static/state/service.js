// Talks to the service, and notes whether it can be reached.

import { parse } from "./json.js";
import { recall, remember } from "./storage.js";
import { pause, state, update } from "./store.js";

const RETRY_MS = 1000;
const UNAVAILABLE = [502, 503, 504];

// `problem` is the service's document. An outage is nobody's fault, and passes.
export class Failure extends Error {
  constructor(problem, isOutage) {
    super(problem.detail);
    Object.assign(this, { problem, isOutage });
  }
}

state.key = recall("sessionStorage", "key") ?? "";

export function setKey(key) {
  remember("sessionStorage", "key", key.trim());
  update({ key: key.trim() });
}

function aboutKey(key) {
  if (!key) return "This service needs an API key. Enter it at the top.";
  const odd = key.match(/[^!-~]/u);
  return `The service does not accept this API key.${odd ? ` It holds the character "${odd[0]}", which may have come with pasting.` : ""}`;
}

function outage(message, isKey = false) {
  if (state.outage?.message !== message) update({ outage: { message, isKey } });
  return new Failure({ detail: message }, true);
}

// A header holds bytes, and the service compares the key's UTF-8.
const asBytes = (text) => String.fromCharCode(...new TextEncoder().encode(text)).replace(/[\0\r\n]/g, "?");

async function call(path, { headers, seconds = 30, isPublic, ...options }, read) {
  const { key } = state;
  let response, body;
  try {
    response = await fetch(path, {
      ...options,
      // Behind a proxy, the type of the body is how the service knows its own page.
      headers: { ...headers, ...(options.body !== undefined && { "Content-Type": "application/json" }), ...(key && { Authorization: `Bearer ${asBytes(key)}` }) },
      signal: AbortSignal.timeout(seconds * 1000),
      cache: "no-store",
    });
    body = await (response.ok ? read(response) : response.json().catch(() => ({ detail: `The service answered ${response.status}.` })));
  } catch {
    throw outage("The service cannot be reached. The page keeps trying.");
  }
  if (response.status === 401) throw key === state.key ? outage(aboutKey(key), true) : new Failure(body, true);
  if (UNAVAILABLE.includes(response.status)) throw outage(`${body.detail} The page keeps trying.`);
  if (state.outage && !isPublic) update({ outage: null });
  if (!response.ok) throw new Failure(body, false);
  return body;
}

export const json = (path, options = {}) => call(path, options, async (response) => parse(await response.text()));

// Files are fetched by script, since a plain link could not carry the API key.
export const file = (path) => call(path, { seconds: 150 }, async (response) => ({ blob: await response.blob(), headers: response.headers }));

export const jobPath = (id) => `jobs/${encodeURIComponent(id).replaceAll(".", "%2E")}`;

export function afterOutage() {
  const { key } = state;
  return pause(RETRY_MS, () => state.key !== key);
}

// Tries again through an outage, for as long as the answer is wanted. Otherwise it gives undefined.
export async function persist(attempt, isWanted = () => true) {
  while (isWanted()) {
    try {
      return await attempt();
    } catch (error) {
      if (!error.isOutage) throw error;
      await afterOutage();
    }
  }
}
