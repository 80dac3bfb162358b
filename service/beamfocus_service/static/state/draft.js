// The request's text. Every change can be undone, and all of it survives a reload.

import { requestIn } from "./json.js";
import { recall, remember } from "./storage.js";
import { state, update } from "./store.js";

const STEPS_KEPT = 100;
// Changes of one kind that follow each other this closely are one step.
const ONE_STEP_MS = 1000;
// A tab keeps its own draft. A new tab starts from the last one of any.
const AREAS = ["sessionStorage", "localStorage"];

const hasNoProof = (request) => request?.objects || request?.traced || request?.blockage || request?.array?.pose_error || request?.array?.calibration_error?.panel_phase_deg;
const methodOf = (request) => String(request?.method ?? (hasNoProof(request) ? "stochastic" : "")).trim().toLowerCase();

function save({ text, past, future }, methods) {
  const fits = AREAS.map((area) =>
    [STEPS_KEPT, 3, 0].some((kept) => remember(area, "draft", { text, methods, past: kept ? past.slice(-kept) : [], future: kept ? future.slice(-kept) : [] })),
  );
  return fits[0];
}

function show(draft) {
  const request = requestIn(draft.text);
  // A method that the text newly names is the one to solve with. From there on the ticks decide.
  const named = methodOf(request);
  const { methods: known } = state.catalogue;
  const isKnown = known.length ? known.includes(named) : named;
  const methods = isKnown && named !== methodOf(state.draft.request) ? [named] : state.methods;
  update({ draft: { ...draft, request, unsaved: !save(draft, methods) }, methods });
}

// `kind` is "typed" or "drawn". A drag gives its own `id`, and is one step however long it takes.
export function setText(text, kind, id) {
  const { draft } = state;
  if (text === draft.text) return;
  const [last, step] = [draft.step, kind ? { kind, id, at: Date.now() } : null];
  const goesOn = step && last?.kind === kind && last.id === id && (id || step.at - last.at < ONE_STEP_MS);
  const past = goesOn || !draft.text ? draft.past : [...draft.past, draft.text].slice(-STEPS_KEPT);
  show({ text, past, future: [], step });
}

export function undo() {
  const { text, past, future } = state.draft;
  if (past.length) show({ text: past.at(-1), past: past.slice(0, -1), future: [...future, text], step: null });
}

export function redo() {
  const { text, past, future } = state.draft;
  if (future.length) show({ text: future.at(-1), past: [...past, text], future: future.slice(0, -1), step: null });
}

export function tick(method, isOn) {
  const methods = state.catalogue.methods.filter((each) => (each === method ? isOn : state.methods.includes(each)));
  save(state.draft, methods);
  update({ methods });
}

export function restoreDraft() {
  const saved = AREAS.map((area) => recall(area, "draft")).find((each) => typeof each?.text === "string");
  update(saved ? { draft: { text: saved.text, request: requestIn(saved.text), past: saved.past, future: saved.future, step: null }, methods: saved.methods } : {});
  addEventListener("beforeunload", (event) => state.draft.unsaved && event.preventDefault());
}
