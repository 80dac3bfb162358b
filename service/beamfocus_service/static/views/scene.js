// The scene's pane: both drawings, what they cannot show, and the warnings that need no solve.

import { add, canEdit, remove, selectedIn } from "../state/editing.js";
import { isObject, listOf } from "../state/json.js";
import { problemOf } from "../state/scene.js";
import { isRound } from "../state/spellings.js";
import { CloseUp, closeMapOf } from "./close-up.js";
import { Warnings, html } from "./html.js";
import { Overview, aboutRings, isLevel, mapOf } from "./overview.js";

const TALLEST_PX = 400;

const short = (value) => Number(value.toPrecision(3));

// Of a ring of places round the users, the one that is farthest from all that is there.
function freePlace(map, view) {
  const taken = [...view.users, ...view.protected].map((region) => region.outline_at_fix.center);
  const middle = [0, 1].map((axis) => view.users.reduce((sum, user) => sum + user.outline_at_fix.center[axis], 0) / view.users.length);
  const ring = [25, 55].flatMap((pixels) => Array.from({ length: 12 }, (_, n) => [Math.cos, Math.sin].map((wave, axis) => map.rounded(middle[axis] + (pixels / map.scale) * wave((n * Math.PI) / 6)))));
  const side = ({ point, normal }, [x, y]) => Math.sign((x - point[0]) * normal[0] + (y - point[1]) * normal[1]);
  const inside = ring.filter((place) => view.planes.every((plane) => isLevel(plane) || side(plane, place) === side(plane, middle)));
  const room = ([x, y]) => Math.min(...taken.map((other) => Math.hypot(other[0] - x, other[1] - y)));
  return inside.reduce((best, place) => (room(place) > room(best) ? place : best), middle.map((value) => map.rounded(value)));
}

function aboutRegion(region) {
  const { semi_major_m, semi_minor_m, vertical_m, center } = region.outline;
  return [
    `semi-axes ${[semi_major_m, semi_minor_m, ...(vertical_m ? [vertical_m] : [])].map(short).join(" × ")} m`,
    `at z = ${Number(center[2].toFixed(3))} m`,
    region.confidence && `${short(100 * region.confidence)}% confidence`,
    "max_power_dbm" in region && `at most ${short(region.max_power_dbm)} dBm`,
  ].filter(Boolean).join(", ");
}

function aboutPlanes({ planes, paths }) {
  const surface = (plane) => plane.material ?? `${plane.loss_db} dB`;
  const names = planes.map((plane) => (plane.of_room ? `${isLevel(plane) ? plane.name : "the walls"} (${surface(plane)})` : plane.name));
  return planes.length > 0 && ` Reflecting, on ${paths} path(s): ${[...new Set(names)].join(", ")}.`;
}

export function ScenePane({ state, request }) {
  const { scene, widths, dragged, run, jobs, draft } = state;
  if (!scene.view) {
    const reason = problemOf(state) ? "The scene is drawn once the request is right." : "Waiting for the service…";
    return html`<section id="scene-pane"><h2>Scene, from above</h2><p class="detail">${reason}</p></section>`;
  }
  const [{ view }, at, editable] = [scene, selectedIn(state), canEdit(state)];
  const [framed, region] = [dragged ?? view, view[at.field][at.index]];
  const map = mapOf(framed, widths.overview, Math.min(TALLEST_PX, widths.overview));
  const closeMap = closeMapOf(framed[at.field][at.index] ?? region, view.wavelength_m, widths["close-up"], Math.min(TALLEST_PX, Math.round(widths["close-up"] * 0.85)));
  const spec = editable && listOf(request?.[at.field])[at.index];
  const isBehind = draft.text !== scene.text && (problemOf(state) || state.outage || !draft.text);
  return html`
    <section id="scene-pane">
      <div class="heading">
        <h2>Scene, from above</h2>
        <button disabled=${!editable} onClick=${() => add("users", freePlace(map, view))}>Add user</button>
        <button disabled=${!editable} onClick=${() => add("protected", freePlace(map, view))}>Add zone</button>
        <button disabled=${!editable || (at.field === "users" && view.users.length === 1)} onClick=${() => remove(at)}>Remove</button>
      </div>
      <div class=${isBehind ? "views behind" : "views"}>
        <figure>
          <${Overview} map=${map} view=${view} selected=${at} result=${run?.text === scene.text ? jobs[run.pictured]?.result : null} />
          <figcaption>
            ${isBehind ? html`<strong>This is the last scene that the service took.</strong>` : "Drag a user or a zone, or Tab to it and use the arrow keys and Delete."}
            ${aboutRings(view)}${aboutPlanes(view)}
          </figcaption>
        </figure>
        <figure>
          <${CloseUp} map=${closeMap} region=${region} at=${at} isRound=${isObject(spec) && isRound(spec)} />
          <figcaption id="selected"><strong>${String(region.id)}</strong>: ${aboutRegion(region)}. Its handles resize it.</figcaption>
        </figure>
      </div>
      ${!isBehind && html`<${Warnings} warnings=${view.warnings} />`}
    </section>`;
}
