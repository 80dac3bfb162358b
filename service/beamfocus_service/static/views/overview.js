// The scene from above, just as the service describes it, with marks that can be moved.

import { add, moved, ownIndex, remove, select } from "../state/editing.js";
import { Backdrop, Paths } from "./backdrop.js";
import { drag, nudge } from "./dragging.js";
import { html } from "./html.js";
import { Names, Region, colourOf, measured, roundUp } from "./map.js";
import { pan, pointerIn, wheel } from "./zooming.js";

const NUDGE_PX = 3;
const REACH_PX = 13;
const NOUNS = { objects: "object", protected: "zone", users: "user" };

export const centerOf = (thing) => thing.outline_at_fix?.center ?? thing.min.map((low, axis) => (low + thing.max[axis]) / 2);

const nameOf = (thing) => String(thing.id ?? thing.name);

function Marker({ map, mark: { thing, at, place: [x, y], isWanted }, slot }) {
  const onKeyDown = (event) => {
    if (event.key === "Delete" || event.key === "Backspace") return remove(at);
    if (ownIndex(at) >= 0) nudge(event, (way) => moved(at, way.map((part) => part * roundUp(NUDGE_PX / map.scale))));
  };
  const noun = NOUNS[at.field];
  const place = centerOf(thing).map((value) => Number(value.toPrecision(9))).join(", ");
  return html`
    <circle id="${at.field}-${at.index}" class=${isWanted ? `${noun} selected` : noun} style=${slot === null ? null : { fill: colourOf(slot) }} cx=${x} cy=${y} r=${thing.min ? 5 : 8}
      tabindex="0" role="button" aria-label="${thing.min ? "" : `${noun} `}${nameOf(thing)}, at ${place}" onKeyDown=${onKeyDown} onfocus=${() => isWanted || select(at.field, at.index)} />
    ${slot !== null && html`<text class="slot" x=${x} y=${y + 4}>${slot}</text>`}`;
}

// `result` is one for just this scene, or null.
export function Overview({ map, view, selected, result, isZoomed }) {
  const marks = Object.keys(NOUNS).flatMap((field) =>
    view[field].map((thing, index) => ({ thing, at: { field, index }, name: nameOf(thing), place: map.place(centerOf(thing)), isWanted: field === selected.field && index === selected.index })),
  );
  const regions = marks.filter(({ thing }) => thing.outline);
  // Where marks overlap, the one on top need not be the one that was meant.
  const nearest = (event) => {
    const [x, y] = pointerIn(event);
    const away = ({ place }) => Math.hypot(place[0] - x, place[1] - y);
    return marks.filter((mark) => away(mark) < REACH_PX).sort((a, b) => away(a) - away(b))[0];
  };
  const onPointerDown = (event) => {
    const at = nearest(event)?.at;
    if (!at) return pan(event, map);
    event.preventDefault();
    document.getElementById(`${at.field}-${at.index}`).focus({ preventScroll: true, focusVisible: false });
    select(at.field, at.index);
    if (ownIndex(at) >= 0) drag(event, (by) => moved(at, by.map((pixels) => map.rounded(pixels / map.scale))));
  };
  const onDblClick = (event) => nearest(event) || add("users", map.at(pointerIn(event)));
  const served = result?.users ?? (view.objects.length || view.users.some((user) => user.paths[0]?.via.length) ? view.users : []);
  return html`
    <svg id="overview" class=${isZoomed ? "zoomed" : ""} ref=${measured} height=${map.height} role="group" aria-label="The array, the objects, the zones and the users"
      ...${{ onDblClick, onPointerDown }} onWheel=${(event) => wheel(event, map)}>
      <g aria-hidden="true">
        <${Backdrop} map=${map} view=${view} />
        ${served.map((user) => html`<${Paths} map=${map} view=${view} user=${user} most=${result ? Infinity : 1} />`)}
        ${regions.map(({ thing, at }) => html`<${Region} map=${map} region=${thing} kind=${at.field} />`)}
      </g>
      ${marks.map((mark) => html`
        <${Marker} key="${mark.at.field}${mark.at.index}" map=${map} mark=${mark} slot=${(mark.at.field === "users" ? result?.users[mark.at.index]?.slot : null) ?? null} />`)}
      <${Names} map=${map} marks=${regions} />
    </svg>`;
}
