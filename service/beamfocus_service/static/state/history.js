// The address names the jobs that are shown. Each entry of the browser's history keeps its own text.

import { state } from "./store.js";

// Browsers limit an entry's size. A longer text is still within reach of Undo.
const LONGEST = 500_000;

export const linkTo = (ids) => `#job=${ids.map(encodeURIComponent).join(",")}`;

export const idsInAddress = () => [...new Set(new URLSearchParams(location.hash.slice(1)).get("job")?.split(",").filter(Boolean))];

const kept = (text) => (text?.length <= LONGEST ? text : null);

export function go(ids) {
  if (ids.join() === idsInAddress().join()) return;
  history.replaceState({ ...history.state, seen: true, text: kept(state.draft.text) }, "");
  const answers = state.run?.cards.some((card) => ids.includes(card.id)) ? kept(state.run.text) : null;
  history.pushState({ seen: true, answers }, "", ids.length ? linkTo(ids) : location.pathname + location.search);
}
