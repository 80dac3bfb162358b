// The service's jobs, newest first, a page at a time. A page is fetched whole, so no row can come twice.

import { noteFilters } from "./history.js";
import { json } from "./service.js";
import { patch, pause, state } from "./store.js";

const EVERY_MS = 1000;
const ROWS = 10;
// A search through many fixes is slow, and must leave the gateway to its controllers most of the time.
const REST_FACTOR = 10;

const turnTo = (changes) => patch("list", { ...changes, jobs: null, next: null, newest: null });

export function setFilters(filters) {
  if (JSON.stringify(filters) !== JSON.stringify(state.list.filters)) turnTo({ filters, cursors: [] });
}

export function setFilter(name, value) {
  setFilters(Object.fromEntries(Object.entries({ ...state.list.filters, [name]: value }).filter(([, each]) => each)));
  noteFilters();
}

export const showOlder = () => state.list.next && turnTo({ cursors: [...state.list.cursors, state.list.next] });

export const showNewer = () => turnTo({ cursors: state.list.cursors.slice(0, -1) });

// Rows must not move while somebody aims at one.
export const hold = (isHeld) => patch("list", { isHeld, ...(!isHeld && state.list.newest) });

export const catchUp = () => patch("list", state.list.newest);

async function fetchPage({ filters, cursors }) {
  // A stream's fixes would hide all other jobs. They are listed for whoever asks for them.
  const query = { ...filters, outside_streams: !filters.stream && !filters.id_prefix };
  const jobs = [];
  let cursor = cursors.at(-1) ?? "";
  while (cursor !== null && jobs.length < ROWS) {
    const found = await json(`jobs?${new URLSearchParams({ ...query, limit: ROWS - jobs.length, cursor })}`);
    jobs.push(...found.jobs);
    cursor = found.next_cursor;
  }
  return { jobs, next: cursor, error: null, newest: null };
}

function take(page) {
  const { jobs, isHeld } = state.list;
  const ids = (some) => some.map((job) => job.id).join();
  if (!isHeld || !jobs?.length || ids(jobs) === ids(page.jobs)) return patch("list", page);
  patch("list", { jobs: jobs.map((job) => page.jobs.find((each) => each.id === job.id) ?? job), newest: page });
}

export async function followList() {
  for (;;) {
    const { list, key, jobs, stream } = state;
    const isCurrent = () => state.list.filters === list.filters && state.list.cursors === list.cursors;
    const started = performance.now();
    try {
      const page = !document.hidden && !stream && (await fetchPage(list));
      if (page && isCurrent()) take(page);
    } catch (error) {
      if (!error.isOutage && isCurrent()) patch("list", { error: error.message });
    }
    const rest = state.outage ? EVERY_MS : Math.max(EVERY_MS, REST_FACTOR * (performance.now() - started));
    const ended = (all) => Object.values(all).filter((job) => job.done).length;
    await pause(rest, () => !isCurrent() || state.key !== key || ended(state.jobs) > ended(jobs));
  }
}
