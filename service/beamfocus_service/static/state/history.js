// The address names what is shown: jobs, the list's filters, or a stream. Each entry of the browser's history
// keeps its own text.

import { state } from "./store.js";

// Browsers limit an entry's size. A longer text is still within reach of Undo.
const LONGEST = 500_000;
export const FILTERS = ["status", "kind", "stream", "id_prefix"];

const inAddress = () => new URLSearchParams(location.hash.slice(1));

export const linkTo = (ids) => `#job=${ids.map(encodeURIComponent).join(",")}`;

export const linkToStream = (name) => `#watch=${encodeURIComponent(name)}`;

export const idsInAddress = () => [...new Set(inAddress().get("job")?.split(",").filter(Boolean))];

export const streamInAddress = () => inAddress().get("watch");

export const filtersInAddress = () => Object.fromEntries([...inAddress()].filter(([name, value]) => value && FILTERS.includes(name)));

const kept = (text) => (text?.length <= LONGEST ? text : null);

function addressOf(ids) {
  const parts = [ids.length && linkTo(ids).slice(1), String(new URLSearchParams(state.list.filters))].filter(Boolean);
  return parts.length ? `#${parts.join("&")}` : location.pathname + location.search;
}

export function go(ids) {
  if (ids.join() === idsInAddress().join()) return;
  history.replaceState({ ...history.state, seen: true, text: kept(state.draft.text) }, "");
  const answers = state.run?.cards.some((card) => ids.includes(card.id)) ? kept(state.run.text) : null;
  history.pushState({ seen: true, answers }, "", addressOf(ids));
}

export const noteFilters = () => history.replaceState(history.state, "", addressOf(idsInAddress()));
