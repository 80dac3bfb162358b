// The selected region, with handles that stretch and turn it.

import { ownIndex, stretched } from "../state/editing.js";
import { Footprint } from "./backdrop.js";
import { drag, nudge } from "./dragging.js";
import { html } from "./html.js";
import { Grid, Map2d, Region, measured } from "./map.js";

// A handle stands at least this far out, and scales its axis as its own distance changes.
const NEAREST_PX = 28;
const [GROWTH, TURN_DEG] = [1.05, 5];
const DEGREES = 180 / Math.PI;

export function closeMapOf({ outline }, wavelength, width, height) {
  const reach = 1.7 * (outline.semi_major_m || 3 * wavelength);
  return new Map2d(width, height, outline.center.slice(0, 2), [reach, reach]);
}

function Handle({ map, at, outline, axis, isRound }) {
  const [angle, length] = [outline.angle_deg / DEGREES + (axis * Math.PI) / 2, axis ? outline.semi_minor_m : outline.semi_major_m];
  const out = Math.max(length * map.scale, NEAREST_PX);
  const [[x, y], offset] = [map.place(outline.center), [out * Math.cos(angle), out * Math.sin(angle)]];
  const turns = !axis && !isRound;
  const change = (factor, turn) => stretched(at, outline, { factors: axis ? [1, factor] : [factor, 1], turn: turns ? turn : 0, fromZero: out / map.scale });
  const onPointerDown = (event) =>
    drag(event, ([right, up]) => {
      const [across, along] = [offset[0] + right, offset[1] + up];
      return change(Math.max(Math.hypot(across, along), 2) / out, Math.round((Math.atan2(along, across) - angle) * DEGREES));
    });
  const onKeyDown = (event) => nudge(event, ([right, up]) => change(GROWTH ** up, -right * TURN_DEG));
  const label = `${isRound ? "Radius" : axis ? "Minor axis" : "Major axis"}. Up and down resize it${turns ? ", left and right turn it" : ""}`;
  return html`<circle class="handle" cx=${x + offset[0]} cy=${y - offset[1]} r="7" tabindex="0" role="button" aria-label=${label} ...${{ onPointerDown, onKeyDown }} />`;
}

export function CloseUp({ map, region, at, isRound }) {
  const outline = region.outline_at_fix;
  const [x, y] = map.place(outline.center);
  return html`
    <svg id="close-up" ref=${measured} height=${map.height} role="group" aria-label="The selected region">
      <g aria-hidden="true">
        <${Grid} map=${map} /><${Region} map=${map} region=${region} kind=${at.field} /><path class="element" d="M${x} ${y}h0" />
      </g>
      ${(ownIndex(at) < 0 ? [] : isRound ? [0] : [0, 1]).map((axis) => html`<${Handle} key=${axis} ...${{ map, at, outline, axis, isRound }} />`)}
    </svg>`;
}

export function ObjectCloseUp({ box, center, width, height }) {
  const reach = Math.hypot(box.max[0] - box.min[0], box.max[1] - box.min[1]);
  const map = new Map2d(width, height, center.slice(0, 2), [reach, reach]);
  return html`<svg id="close-up" ref=${measured} height=${height} role="img" aria-label="The selected object"><${Grid} map=${map} /><${Footprint} map=${map} box=${box} /></svg>`;
}
