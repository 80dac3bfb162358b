// Keeps the scene in step with the text, by asking the service what it makes of it.

import { afterOutage, json } from "./service.js";
import { patch, pause, state, subscribe } from "./store.js";

// Text that is being typed is wrong most of the time.
const SETTLE_MS = 300;

const isAnswered = (text) => text === state.scene.text || text === state.scene.refused;

// The scene, or null if the service refuses this text. It throws only in an outage.
export async function check(text) {
  try {
    const view = await json("scenes", { method: "POST", body: text });
    if (text === state.draft.text || !isAnswered(state.draft.text)) patch("scene", { text, view, refused: null, problem: null });
    return view;
  } catch (error) {
    if (error.isOutage) throw error;
    if (text === state.draft.text) patch("scene", { refused: text, problem: error.problem });
    return null;
  }
}

export async function followText() {
  subscribe(() => state.scene.problem && state.draft.text === state.scene.text && patch("scene", { refused: null, problem: null }));
  for (;;) {
    await pause(60_000, () => state.draft.text && !isAnswered(state.draft.text));
    const { text, step } = state.draft;
    if (step?.kind === "typed") await pause(SETTLE_MS, () => state.draft.text !== text);
    if (text && text === state.draft.text && !isAnswered(text)) await check(text).catch(afterOutage);
  }
}

// What is wrong with the text. It stays while a change is being checked, so that it does not flicker.
export const problemOf = ({ scene, draft }) => (draft.text && draft.text !== scene.text ? scene.problem : null);
