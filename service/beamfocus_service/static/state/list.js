// The service's jobs, newest first. The list is fetched whole each time, so no row can come twice.

import { json } from "./service.js";
import { patch, pause, state } from "./store.js";

const [EVERY_MS, STEP, LONGEST] = [1000, 10, 1000];
// A filtered page can be short, so a few are read.
const MOST_PAGES = 5;

export const setFilter = (name, value) => patch("list", { filters: { ...state.list.filters, [name]: value }, wanted: STEP, jobs: null });

export const showOlder = () => patch("list", { wanted: Math.min((state.list.jobs?.length ?? 0) + STEP, LONGEST) });

async function fetchList({ filters, wanted }) {
  const [jobs, given] = [[], Object.entries(filters).filter(([, value]) => value)];
  let cursor = "";
  for (let page = 0; page < MOST_PAGES && cursor !== null && jobs.length < wanted; page++) {
    const found = await json(`jobs?${new URLSearchParams([...given, ["limit", wanted - jobs.length], ["cursor", cursor]])}`);
    jobs.push(...found.jobs);
    cursor = found.next_cursor;
  }
  return { jobs, more: cursor !== null && wanted < LONGEST, error: null };
}

export async function followList() {
  for (;;) {
    const { list, key, jobs } = state;
    const isCurrent = () => state.list.filters === list.filters && state.list.wanted === list.wanted;
    if (!document.hidden) {
      const found = await fetchList(list).catch((error) => (error.isOutage ? {} : { error: error.message }));
      if (isCurrent()) patch("list", found);
    }
    const ended = (all) => Object.values(all).filter((job) => job.done).length;
    await pause(EVERY_MS, () => !isCurrent() || state.key !== key || ended(state.jobs) > ended(jobs));
  }
}
