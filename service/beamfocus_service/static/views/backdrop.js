// What stands still in a scene, from above: the array, the planes, the objects and a survey's points.

import { html } from "./html.js";
import { Grid, Map2d } from "./map.js";

const ARROW_PX = 26;
const RING_PX = 6;
const GROUP_PX = 44;
// A direction with less of a level part than this points up or down.
const UPRIGHT = 0.2;

export const isLevel = (plane) => Math.hypot(plane.normal[0], plane.normal[1]) < UPRIGHT;

export function aboutRings({ boresights }) {
  const ways = new Set(boresights.filter(([a, b]) => Math.hypot(a, b) < UPRIGHT).map(([, , up]) => (up < 0 ? "down" : "up")));
  return ways.size > 0 && ` Ringed elements face ${[...ways].join(" or ")}.`;
}

export function mapOf(view, width, height, { factor, pan }, more = []) {
  const reach = ({ outline: { center, semi_major_m } }) => [-semi_major_m, semi_major_m].map((by) => center.map((value) => value + by));
  const points = [...view.elements, ...[...view.users, ...view.protected].flatMap(reach), ...(view.room ?? []), ...(view.survey?.points ?? []), ...more];
  const bounds = (all) => [Math.min, Math.max].map((pick) => [0, 1].map((axis) => all.reduce((most, point) => pick(most, point[axis]), all[0][axis])));
  const [first, last] = bounds(points);
  const middle = [0, 1].map((axis) => (first[axis] + last[axis]) / 2);
  // A wall is taken in if it is near enough to leave the rest in sight.
  const feet = view.planes.filter((plane) => !isLevel(plane)).map((plane) => footOf(plane, middle));
  const size = Math.hypot(last[0] - first[0], last[1] - first[1]);
  const [low, high] = bounds([first, last, ...feet.filter(([x, y]) => Math.hypot(x - middle[0], y - middle[1]) < 3 * size)]);
  const halves = [0, 1].map((axis) => (0.64 / factor) * Math.max(high[axis] - low[axis], view.wavelength_m));
  return new Map2d(width, height, [0, 1].map((axis) => (low[axis] + high[axis]) / 2 + pan[axis]), halves);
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

const dots = (places) => [...new Set(places.map(([x, y]) => `M${x.toFixed(0)} ${y.toFixed(0)}h0`))].join("");

function Elements({ map, view }) {
  const [places, disabled] = [view.elements.map((point) => map.place(point)), new Set(view.disabled)];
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
  return html`${marks}<path class="element" d=${dots(places.filter((_, at) => !disabled.has(at)))} /><path class="element disabled" d=${dots(places.filter((_, at) => disabled.has(at)))} />`;
}

export const Footprint = ({ map, box }) => html`<polygon class=${box.material || box.loss_db !== null ? "object reflects" : "object"} points=${map.through(box.footprint)} />`;

export const Backdrop = ({ map, view }) => html`
  <${Grid} map=${map} />
  ${view.survey && html`<path class="surveyed" d=${dots(view.survey.points.map((point) => map.place(point)))} />`}
  <${Planes} map=${map} view=${view} />
  ${view.objects.map((box) => html`<${Footprint} map=${map} box=${box} />`)}
  <${Elements} map=${map} view=${view} />`;

// Each is as wide as its share. A user of a scene or of a result has a `position` and `paths`.
export const Paths = ({ map, view, user, most }) =>
  (user.paths ?? []).slice(0, most).map(({ panel, via, share }) => html`
    <polyline class="path" stroke-width=${1 + 2 * share} points=${map.through([view.panel_middles[panel] ?? view.elements[0], ...via, user.position])} />`);
