// The service's streams, and every fix of the one that is watched.

import { promisesOf } from "./promises.js";
import { jobPath, json } from "./service.js";
import { patch, pause, state, update } from "./store.js";
import { resetZoom } from "./zoom.js";

const LIST_EVERY_MS = 2000;
const FIXES_EVERY_MS = 300;
// Objects may move, but a scene costs the service far more than a fix's summary does.
const SCENE_EVERY_MS = 10_000;
// A quarter of an hour at 20 fixes a second, and a little more.
const MOST_FIXES = 20_000;

export function watch(name) {
  if (name === (state.stream?.name ?? null)) return;
  resetZoom();
  update({ stream: name === null ? null : { name, fixes: [], newest: null, view: null, isLoaded: false } });
}

export async function followStreams() {
  for (;;) {
    const found = !document.hidden && !state.stream && (await json("streams?limit=1000").catch(() => null));
    if (found) update({ streams: found.jobs.sort((a, b) => a.stream.localeCompare(b.stream)) });
    await pause(LIST_EVERY_MS);
  }
}

// Only this much is kept of a job. `fault` is null for one whose weights could be loaded.
function asFix({ id, created_at, result, error }) {
  const isStale = result?.warnings.some((warning) => warning.code === "stale");
  const users = (result?.users ?? []).map((user) => [
    String(user.id),
    { position: user.position, level: promisesOf(result, user)[0].db, measured: user.measured_sinr_db ?? null },
  ]);
  return { id, time: Date.parse(created_at) / 1000, fault: error?.code ?? (isStale ? "stale" : null), users: new Map(users) };
}

function take(jobs, more) {
  const { fixes, newest } = state.stream;
  const known = new Set(fixes.map((fix) => fix.id));
  const fresh = jobs.filter((job) => !known.has(job.id));
  if (!fresh.length) return patch("stream", { isLoaded: !more });
  const isNewer = (job, other) => job.result && (!other || Date.parse(job.created_at) >= Date.parse(other.created_at));
  patch("stream", {
    fixes: [...fixes, ...fresh.map(asFix)].sort((a, b) => a.time - b.time).slice(-MOST_FIXES),
    newest: fresh.reduce((best, job) => (isNewer(job, best) ? job : best), newest),
    isLoaded: !more,
  });
}

async function fetchScene(name, job) {
  const view = await json(`${jobPath(job.id)}/scene`).catch(() => null);
  if (view && state.stream?.name === name) patch("stream", { view });
}

async function follow({ name, fixes }) {
  // The same stream, opened anew, starts from no fixes.
  const isWatched = () => state.stream?.name === name && (state.stream.fixes === fixes || state.stream.fixes.length > 0);
  let cursor = "";
  let drawn = { at: -Infinity };
  while (isWatched()) {
    const page = await json(`fixes?${new URLSearchParams({ stream: name, cursor })}`).catch(() => null);
    if (!isWatched()) return;
    if (page) {
      cursor = page.next_cursor;
      take(page.jobs, page.more);
    }
    const { newest, view } = state.stream;
    if (newest && !page?.more && (newest !== drawn.job || !view) && Date.now() > drawn.at + SCENE_EVERY_MS) {
      drawn = { job: newest, at: Date.now() };
      fetchScene(name, newest);
    }
    if (!page?.more) await pause(FIXES_EVERY_MS, () => !isWatched());
  }
}

export async function followFixes() {
  for (;;) {
    await pause(60_000, () => state.stream);
    if (state.stream) await follow(state.stream);
  }
}
