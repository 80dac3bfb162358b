// The scene from above, just as the service describes it.

import { add, moved, remove, select } from "../state/editing.js";
import { drag, nudge } from "./dragging.js";
import { html } from "./html.js";
import { Grid, Map2d, Region, measured, roundUp } from "./map.js";

const [ARROW_PX, RING_PX, GROUP_PX, NUDGE_PX] = [26, 6, 44, 3];
// A direction with less of a level part than this points up or down.
const UPRIGHT = 0.2;
const SLOT_COLOURS = 6;

export const isLevel = (plane) => Math.hypot(plane.normal[0], plane.normal[1]) < UPRIGHT;

export function aboutRings({ boresights }) {
  const ways = new Set(boresights.filter(([a, b]) => Math.hypot(a, b) < UPRIGHT).map(([, , up]) => (up < 0 ? "down" : "up")));
  return ways.size > 0 && ` Ringed elements face ${[...ways].join(" or ")}.`;
}

export function mapOf(view, width, height) {
  const reach = ({ outline: { center, semi_major_m } }) => [-semi_major_m, semi_major_m].map((by) => center.map((value) => value + by));
  const points = [...view.elements, ...[...view.users, ...view.protected].flatMap(reach), ...(view.room ?? [])];
  const bounds = (all) => [Math.min, Math.max].map((pick) => [0, 1].map((axis) => all.reduce((most, point) => pick(most, point[axis]), all[0][axis])));
  const [first, last] = bounds(points);
  const middle = [0, 1].map((axis) => (first[axis] + last[axis]) / 2);
  // A wall is taken in if it is near enough to leave the rest in sight.
  const feet = view.planes.filter((plane) => !isLevel(plane)).map((plane) => footOf(plane, middle));
  const size = Math.hypot(last[0] - first[0], last[1] - first[1]);
  const [low, high] = bounds([first, last, ...feet.filter(([x, y]) => Math.hypot(x - middle[0], y - middle[1]) < 3 * size)]);
  const halves = [0, 1].map((axis) => 0.64 * Math.max(high[axis] - low[axis], view.wavelength_m));
  return new Map2d(width, height, [0, 1].map((axis) => (low[axis] + high[axis]) / 2), halves);
}

function footOf({ point, normal: [a, b] }, [x, y]) {
  const away = ((x - point[0]) * a + (y - point[1]) * b) / (a * a + b * b);
  return [x - away * a, y - away * b];
}

function Planes({ map, view }) {
  const walls = view.planes.filter((plane) => !isLevel(plane) && !plane.of_room).map((plane) => {
    const [[x, y], [a, b]] = [map.place(footOf(plane, map.center)), plane.normal];
    const far = (map.width + map.height) / Math.hypot(a, b);
    return html`<path class="plane" d="M${x - far * b} ${y - far * a}L${x + far * b} ${y + far * a}"><title>${plane.name}</title></path>`;
  });
  if (!view.room) return walls;
  const [[left, bottom], [right, top]] = view.room.map((corner) => map.place(corner));
  const reflects = view.planes.some((plane) => plane.of_room && !isLevel(plane));
  return [...walls, html`<path class=${reflects ? "plane" : "plane open"} d="M${left} ${bottom}V${top}H${right}V${bottom}Z" />`];
}

function Elements({ map, view }) {
  const [places, disabled] = [view.elements.map((point) => map.place(point)), new Set(view.disabled)];
  const dots = (isDisabled) => [...new Set(places.filter((_, at) => disabled.has(at) === isDisabled).map(([x, y]) => `M${x.toFixed(0)} ${y.toFixed(0)}h0`))].join("");
  // One mark for the elements that stand close together and face one way.
  const groups = [];
  for (const [at, [x, y]] of view.directional || view.boresights.some(([, ahead]) => ahead !== 1) ? places.entries() : []) {
    const way = view.boresights[at];
    const reach = Math.hypot(way[0], way[1]) < UPRIGHT ? 2 * RING_PX : GROUP_PX;
    const group = groups.findLast((each) => Math.hypot(each.first[0] - x, each.first[1] - y) < reach && each.way.every((part, axis) => Math.abs(part - way[axis]) < 0.05));
    if (group) Object.assign(group, { x: group.x + x, y: group.y + y, count: group.count + 1 });
    else if (groups.length < 200) groups.push({ first: [x, y], way, x, y, count: 1 });
  }
  const marks = groups.map(({ way: [a, b, up], x, y, count }) =>
    Math.hypot(a, b) < UPRIGHT
      ? html`<circle class="facing" cx=${x / count} cy=${y / count} r=${RING_PX}><title>Faces ${up < 0 ? "down" : "up"}</title></circle>`
      : html`<path class="facing" d="M0 0H${ARROW_PX}m-7 -5l7 5l-7 5" transform="translate(${x / count} ${y / count}) rotate(${(-Math.atan2(b, a) * 180) / Math.PI})" />`,
  );
  return html`${marks}<path class="element" d=${dots(false)} /><path class="element disabled" d=${dots(true)} />`;
}

function Marker({ map, region, at, isSelected, answer }) {
  const [[x, y], noun] = [map.place(region.outline_at_fix.center), at.field === "users" ? "user" : "zone"];
  const onKeyDown = (event) => {
    if (event.key === "Delete" || event.key === "Backspace") return remove(at);
    nudge(event, (way) => moved(at, way.map((part) => part * roundUp(NUDGE_PX / map.scale))));
  };
  const onPointerDown = (event) => {
    select(at.field, at.index);
    drag(event, (by) => moved(at, by.map((pixels) => map.rounded(pixels / map.scale))));
  };
  const slot = answer?.slot ?? null;
  const classes = [noun, isSelected && "selected", slot !== null && `slot-${slot % SLOT_COLOURS}`].filter(Boolean).join(" ");
  const [side, place] = [x > map.width - 110 ? -1 : 1, region.outline_at_fix.center.map((value) => Number(value.toPrecision(9))).join(", ")];
  return html`
    <circle class=${classes} cx=${x} cy=${y} r="8" tabindex="0" role="button" aria-label="${noun} ${String(region.id)}, at ${place}"
      ...${{ onKeyDown, onPointerDown }} onfocus=${() => isSelected || select(at.field, at.index)} onDblClick=${(event) => event.stopPropagation()} />
    <text class="name" x=${x + 11 * side} y=${y + (at.index % 2 ? 17 : -9)} text-anchor=${side > 0 ? "start" : "end"}>${String(region.id)}</text>`;
}

// `result` is one for just this scene, or null.
export function Overview({ map, view, selected, result }) {
  const regions = ["protected", "users"].flatMap((field) => view[field].map((region, index) => ({ region, at: { field, index } })));
  const onDblClick = (event) => {
    const { left, top } = event.currentTarget.getBoundingClientRect();
    add("users", map.at([event.clientX - left, event.clientY - top]));
  };
  return html`
    <svg id="overview" ref=${measured} height=${map.height} role="group" aria-label="The array, the users and the zones" onDblClick=${onDblClick}>
      <g aria-hidden="true">
        <${Grid} map=${map} /><${Planes} map=${map} view=${view} /><${Elements} map=${map} view=${view} />
        ${regions.map(({ region, at }) => html`<${Region} map=${map} region=${region} kind=${at.field} />`)}
      </g>
      ${regions.map(({ region, at }) => html`
        <${Marker} key="${at.field}${at.index}" ...${{ map, region, at }} isSelected=${at.field === selected.field && at.index === selected.index}
          answer=${at.field === "users" ? result?.users[at.index] : null} />`)}
    </svg>`;
}
