// The jobs whose cards are shown: posting them, following them, and canceling any job.

import { setText } from "./draft.js";
import { go } from "./history.js";
import { format, isGiven, requestIn } from "./json.js";
import { forgetPictures, showPicture } from "./pictures.js";
import { bestOf } from "./ranking.js";
import { check } from "./scene.js";
import { afterOutage, jobPath, json, persist } from "./service.js";
import { patch, pause, state, update } from "./store.js";

const POLL_S = 0.4;

const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");
const isShown = (run) => state.run?.key === run.key;

export const isEvaluation = (request) => isGiven(request?.precoders) || Boolean(request?.job?.length);

export const isOpen = (card) => !card.problem && !state.jobs[card.id]?.done;

function showRun(run) {
  forgetPictures();
  update({ run, jobs: {}, notes: {} });
}

function changeCard(run, index, changes) {
  if (isShown(run)) patch("run", { cards: state.run.cards.map((card, at) => (at === index ? { ...card, ...changes } : card)) });
}

// A reply that was under way when a job ended must not bring it back to life.
function keep(job) {
  if (state.run?.cards.some((card) => card.id === job.id) && !state.jobs[job.id]?.done) patch("jobs", { [job.id]: job });
}

export function closeRun() {
  go([]);
  showRun(null);
}

export async function solve() {
  const { text, request } = state.draft;
  if (state.run?.text === text && state.run.cards.some(isOpen)) return;
  const methods = isEvaluation(request) ? ["evaluation"] : state.catalogue.methods.filter((each) => state.methods.includes(each));
  const run = { key: newKey(), text, request, cards: methods.map((title) => ({ title, canceled: { wanted: false } })), pictured: null };
  const before = state.run?.isChecking ? null : state.run;
  update({ run: { ...run, isChecking: true } });
  // The text goes as typed, so that the service sees mistakes such as a key given twice.
  const isWanted = () => isShown(run) && run.cards.some((card) => !card.canceled.wanted);
  const isRefused = !methods.length || (await persist(() => check(text), isWanted)) === false;
  if (!isShown(run)) return;
  if (isRefused) return update({ run: before, draft: { ...state.draft, triedAt: Date.now() } });
  showRun(run);
  for (const index of run.cards.keys()) await post(run, index, request);
  if (isShown(run)) go(state.run.cards.map((card) => card.id).filter(Boolean));
}

async function post(run, index, request) {
  const { title, canceled } = run.cards[index];
  // In a controller's stream, this job would supersede its fix, and pass for its newest answer.
  const { stream, ...fields } = request ?? {};
  const [path, body] = title === "evaluation" ? ["evaluations", fields] : ["beamforming", { ...fields, method: title }];
  // With its key, a POST whose reply was lost makes no second job.
  const options = { method: "POST", body: format(body), headers: { "Idempotency-Key": `${run.key}-${index}` } };
  let mayBeStored = false;
  const send = () => {
    mayBeStored = true;
    return json(path, options);
  };
  try {
    const job = await persist(send, () => (canceled.wanted ? mayBeStored : isShown(run)));
    changeCard(run, index, job ? { id: job.id } : { problem: { detail: "It was canceled before the service had it." } });
    if (job) keep(job);
    if (job && canceled.wanted) await cancelJob(job.id);
  } catch (error) {
    changeCard(run, index, { problem: error.problem });
  }
}

export function cancelCard(card) {
  if (card.id) return cancelJob(card.id);
  // Its POST is under way, and sees this when it returns, even if another run is shown by then.
  card.canceled.wanted = true;
  update({});
}

export async function cancelJob(id) {
  patch("notes", { [id]: { text: "Canceling…" } });
  try {
    const job = await persist(() => json(jobPath(id), { method: "DELETE" }));
    keep(job);
    patch("list", { jobs: state.list.jobs?.map((each) => (each.id === id ? job : each)) });
    patch("notes", { [id]: null });
  } catch (error) {
    patch("notes", { [id]: { text: error.message, isError: true } });
  }
}

// With `adopt`, the jobs' request becomes the draft. `text` is the draft that they answer, if that is known.
export async function openJobs(ids, { adopt, text = null }) {
  const run = ids.length ? { key: newKey(), text, request: requestIn(text ?? ""), cards: ids.map((id) => ({ id })), pictured: null } : null;
  showRun(run);
  if (!run || text !== null) return;
  const typed = state.draft.text;
  const request = await persist(() => json(`${jobPath(ids[0])}/request`), () => isShown(run)).catch(() => null);
  if (!request || !isShown(run)) return;
  patch("run", { text: format(request), request });
  if (adopt && state.draft.text === typed) setText(state.run.text);
}

export async function followRun() {
  const waiting = () => state.run?.cards.filter((card) => card.id && isOpen(card)) ?? [];
  for (;;) {
    await pause(60_000, () => waiting().length);
    const { run } = state;
    // Only one call waits, since a browser has few connections.
    for (const [place, { id }] of waiting().entries()) {
      try {
        keep(await json(`${jobPath(id)}?wait=${place || !state.jobs[id] ? 0 : POLL_S}`));
      } catch (error) {
        if (error.isOutage) await afterOutage();
        else changeCard(run, run.cards.findIndex((card) => card.id === id), { problem: error.problem });
      }
    }
  }
}

export function bestJobs() {
  const { cards, request } = state.run;
  return bestOf(cards.map((card) => state.jobs[card.id]), String(request?.objective).trim().toLowerCase() === "min_power");
}

// Once all have ended, the best one's picture is shown.
export function pictureTheBest() {
  const { run } = state;
  const best = run && !run.pictured && !run.cards.some(isOpen) && bestJobs()[0];
  if (best) showPicture(best.id);
}
