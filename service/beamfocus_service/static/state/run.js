// The jobs whose cards are shown: posting them, following them, and canceling any job.

import { methodsOf, setText } from "./draft.js";
import { go } from "./history.js";
import { format, isGiven, listOf, requestIn } from "./json.js";
import { forgetPictures, showPicture } from "./pictures.js";
import { bestOf } from "./ranking.js";
import { check } from "./scene.js";
import { afterOutage, jobPath, json, persist } from "./service.js";
import { patch, pause, state, update } from "./store.js";

const POLL_S = 0.4;
const DEFAULT_RELIABILITY = 0.9;

const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");
const isShown = (run) => state.run?.key === run.key;

export const isEvaluation = (request) => isGiven(request?.precoders) || Boolean(request?.job?.length);

export const isOpen = (card) => !card.problem && !state.jobs[card.id]?.done;

// A link's job may have ended long ago, so it can be canceled only once it is known.
export const canCancel = (card) => isOpen(card) && Boolean(card.canceled ?? state.jobs[card.id]);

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

// Cards that this page has posted, shown or not. A new solve would wait behind those that still run.
let posted = [];

export async function solve() {
  const { text, request } = state.draft;
  if (state.run?.text === text && (state.run.isChecking || state.run.cards.some(isOpen))) return;
  const canceled = { wanted: false };
  const checking = { key: newKey(), text, request, cards: [{ canceled }], isChecking: true };
  const before = state.run?.isChecking ? null : state.run;
  update({ run: checking });
  // The text goes as typed, so that the service sees mistakes such as a key given twice.
  const view = await persist(() => check(text), () => isShown(checking) && !canceled.wanted);
  if (!isShown(checking)) return;
  const methods = view ? methodsOf({ ticks: state.ticks, scene: { view } }) : [];
  if (!methods.length || canceled.wanted) return update({ run: before, draft: { ...state.draft, triedAt: Date.now() } });
  for (const earlier of posted.filter(({ id }) => !state.jobs[id]?.done)) cancelCard(earlier);
  const run = { key: checking.key, text, request, cards: methods.map((title) => ({ title, canceled: { wanted: false } })), pictured: null };
  posted = run.cards;
  showRun(run);
  for (const index of run.cards.keys()) await post(run, index, fieldsFor(request, view, methods));
  if (isShown(run)) go(state.run.cards.map((card) => card.id).filter(Boolean));
}

function fieldsFor(request, view, methods) {
  // In a controller's stream, this job would supersede its fix, and pass for its newest answer.
  const { stream, ...fields } = request ?? {};
  if (isGiven(fields.users)) fields.users = listOf(fields.users).map(({ measured_sinr_db, promised_sinr_db, ...user }) => user);
  // `stochastic` has no proof, so its rivals need a reliable level to be compared by.
  if (methods.length > 1 && methods.includes("stochastic")) fields.reliability = view.reliability ?? DEFAULT_RELIABILITY;
  return fields;
}

async function post(run, index, fields) {
  const { title, canceled } = run.cards[index];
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
    run.cards[index].id = job?.id;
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
  const run = ids.length ? { key: newKey(), text, request: requestIn(text ?? ""), cards: ids.map((id) => ({ id })), pictured: null, isLoading: text === null } : null;
  showRun(run);
  if (!run || text !== null) return;
  const typed = state.draft.text;
  const request = await persist(() => json(`${jobPath(ids[0])}/request`), () => isShown(run)).catch(() => null);
  if (!isShown(run)) return;
  if (request && adopt && state.draft.text === typed) setText(format(request));
  patch("run", { text: request && format(request), request, isLoading: false });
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
