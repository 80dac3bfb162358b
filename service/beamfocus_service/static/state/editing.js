// What the drawing does to the request.

import { setText } from "./draft.js";
import { format, isGiven, listOf, requestIn } from "./json.js";
import { shift, stretch } from "./spellings.js";
import { state, update } from "./store.js";

const NOISE = ["noise_w", "noise_dbm", "noise_dbw", "noise_figure_db"];
const FIELDS = ["users", "protected", "objects"];
const NEW_ZONE_OVER_NOISE_DB = 20;
const OBJECT_HEIGHT_M = 1.8;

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
    for (const field of FIELDS) if (isGiven(request[field])) request[field] = listOf(request[field]);
    change(request);
    setText(format(request), "drawn", stepId);
  };
}

// A site's zones and objects come first in the scene, and are not in the text. They get an index under 0.
export function ownIndex({ field, index }) {
  const { text, view } = state.scene;
  const request = text === state.draft.text ? state.draft.request : requestIn(text);
  return index - view[field].length + listOf(request?.[field]).length;
}

function changed(at, change) {
  const index = ownIndex(at);
  return (request) => request[at.field]?.[index] && change(request[at.field][index]);
}

export const moved = (at, by) => changed(at, (spec) => shift(spec, by));

export const stretched = (at, outline, how) => changed(at, (spec) => stretch(spec, outline, how));

const groupsIn = (request) => listOf(request.slots?.groups).map(listOf);

// A user without an id goes by its index, which a removal may change.
function removeFromSlots(request, removed) {
  const label = (user, index) => String(user.id ?? index);
  const after = new Map(request.users.filter((_, at) => at !== removed).map((user, at) => [label(user, at + (at >= removed)), user.id ?? at]));
  const groups = groupsIn(request).map((group) => group.map((id) => after.get(String(id))).filter((id) => id !== undefined));
  if (groups.length) request.slots.groups = groups.filter((group) => group.length);
}

export const canRemove = (at) => canEdit(state) && ownIndex(at) >= 0 && (at.field !== "users" || state.scene.view.users.length > 1);

export function remove(at) {
  if (!canRemove(at)) return;
  const { field } = at;
  const index = ownIndex(at);
  const left = state.scene.view[field].length - 1;
  beginEdit(Symbol())((request) => {
    if (field === "users") removeFromSlots(request, index);
    request[field]?.splice(index, 1);
    if (!request[field]?.length) delete request[field];
  });
  select(field, Math.max(Math.min(at.index, left - 1), 0));
}

// It stands on the floor, or else under the first user, and is about as tall as a person.
export function addObject([x, y], width) {
  if (!canEdit(state)) return;
  const { room, users, objects } = state.scene.view;
  const tidy = (value) => Number(value.toPrecision(12));
  const floor = room?.[0][2] ?? users[0].outline.center[2] - 1;
  beginEdit(Symbol())((request) => {
    const box = { min: [x - width / 2, y - width / 2, floor].map(tidy), max: [x + width / 2, y + width / 2, floor + OBJECT_HEIGHT_M].map(tidy) };
    request.objects = [...listOf(request.objects), box];
    select("objects", objects.length);
  });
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
    if (field === "users" && groupsIn(request).length) request.slots.groups = [...groupsIn(request), [`${stem}-${number}`]];
    select(field, field === "users" ? others.length : state.scene.view[field].length);
  });
}
