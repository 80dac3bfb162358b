// The request's text. Every change can be undone, and all of it survives a reload.

import { requestIn } from "./json.js";
import { recall, remember } from "./storage.js";
import { state, update } from "./store.js";

const STEPS_KEPT = 100;
// Changes of one kind that follow each other this closely are one step.
const ONE_STEP_MS = 1000;
// A tab keeps its own draft. A new tab starts from the last one of any.
const AREAS = ["sessionStorage", "localStorage"];

function save({ text, past, future }, ticks) {
  const fits = AREAS.map((area) =>
    [STEPS_KEPT, 3, 0].some((kept) => remember(area, "draft", { text, ticks, past: kept ? past.slice(-kept) : [], future: kept ? future.slice(-kept) : [] })),
  );
  return fits[0];
}

const show = (draft) => update({ draft: { ...draft, request: requestIn(draft.text), unsaved: !save(draft, state.ticks) } });

// Ticks last for as long as the request's own method does. The service says which that is.
export function methodsOf({ ticks, scene }) {
  const own = scene.view?.method ?? "exact";
  return ticks?.at === own ? ticks.methods : [own];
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
  const methods = state.catalogue.methods.filter((each) => (each === method ? isOn : methodsOf(state).includes(each)));
  update({ ticks: { at: state.scene.view?.method ?? "exact", methods } });
  save(state.draft, state.ticks);
}

export function restoreDraft() {
  const saved = AREAS.map((area) => recall(area, "draft")).find((each) => typeof each?.text === "string");
  update(saved ? { draft: { text: saved.text, request: requestIn(saved.text), past: saved.past, future: saved.future, step: null }, ticks: saved.ticks } : {});
  addEventListener("beforeunload", (event) => state.draft.unsaved && event.preventDefault());
}
