// Talks to the service.

import { byId } from "./dom.js";

export function explain(problem) {
  const faults = (problem.errors ?? []).map(({ pointer, detail }) => (pointer ? `${pointer}: ${detail}` : detail));
  if (problem.status === 401) return "This service needs an API key. Enter a valid one at the top right.";
  return faults.join("\n") || problem.detail;
}

export async function call(path, options = {}) {
  const key = byId("key").value.trim();
  let response;
  try {
    // Behind a proxy, the type of the body is how the service knows its own page.
    const headers = { ...(options.body && { "Content-Type": "application/json" }), ...(key && { Authorization: `Bearer ${key}` }) };
    response = await fetch(path, { ...options, headers });
  } catch {
    throw new Error("The service cannot be reached.");
  }
  if (response.ok) return response;
  throw new Error(explain(await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }))));
}

export const json = async (path, options) => (await call(path, options)).json();

export async function follow(job, onChange) {
  onChange(job);
  while (!job.done) {
    job = await json(`jobs/${job.id}?wait=0.5`);
    onChange(job);
  }
  return job;
}
