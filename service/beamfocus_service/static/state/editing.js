// What the drawing does to the request.

import { setText } from "./draft.js";
import { format, isGiven, listOf, requestIn } from "./json.js";
import { shift, stretch } from "./spellings.js";
import { state, update } from "./store.js";

const NOISE = ["noise_w", "noise_dbm", "noise_dbw", "noise_figure_db"];
const NEW_ZONE_OVER_NOISE_DB = 20;

// Typed text that the service has not taken is left alone, since the drawing is of an older one.
export const canEdit = ({ scene, draft }) => Boolean(scene.view) && (draft.text === scene.text || draft.step?.kind === "drawn");

export const select = (field, index) => update({ selected: { field, index } });

export function selectedIn({ scene, selected }) {
  const isThere = selected.index < (scene.view?.[selected.field].length ?? 0);
  return isThere ? selected : { field: "users", index: 0 };
}

// After a change that was refused, the next starts from what is drawn.
const startingText = () => (state.draft.text === state.scene.refused ? state.scene.text : state.draft.text);

// Gives a function that makes a change to the request as it is now. A drag calls it at every move.
export function beginEdit(stepId) {
  const text = startingText();
  return (change) => {
    const request = requestIn(text);
    for (const field of ["users", "protected"]) if (isGiven(request[field])) request[field] = listOf(request[field]);
    change(request);
    setText(format(request), "drawn", stepId);
  };
}

export const moved = ({ field, index }, by) => (request) => request[field]?.[index] && shift(request[field][index], by);

export const stretched = ({ field, index }, outline, how) => (request) => request[field]?.[index] && stretch(request[field][index], outline, how);

export function remove({ field, index }) {
  if (!canEdit(state) || (field === "users" && state.scene.view.users.length === 1)) return;
  const left = state.scene.view[field].length - 1;
  beginEdit(Symbol())((request) => {
    request[field]?.splice(index, 1);
    if (field === "protected" && !request[field]?.length) delete request[field];
  });
  select(field, Math.max(Math.min(index, left - 1), 0));
}

// It takes its height, its size and any noise of its own from the first user.
export function add(field, [x, y]) {
  if (!canEdit(state)) return;
  const [model] = state.scene.view.users;
  beginEdit(Symbol())((request) => {
    const [others, stem] = [listOf(request[field]), field === "users" ? "ue" : "zone"];
    let number = others.length + 1;
    while (others.some((each) => each.id === `${stem}-${number}`)) number++;
    const { center, semi_major_m, semi_minor_m } = model.outline_at_fix;
    const size = Number(((semi_major_m + semi_minor_m) / 2).toPrecision(2));
    const height = model.position.length > 2 ? [Number(center[2].toPrecision(12))] : [];
    const own = Object.fromEntries(Object.entries(request.users[0]).filter(([name]) => NOISE.includes(name)));
    const more = field === "users" ? own : { max_power_dbm: Math.round(model.noise_dbm + NEW_ZONE_OVER_NOISE_DB) };
    request[field] = [...others, { id: `${stem}-${number}`, position: [x, y, ...height], radius_m: size, ...more }];
    select(field, others.length);
  });
}
