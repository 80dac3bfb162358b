// The scene's pane: both drawings, what they cannot show, and the warnings that need no solve.

import { add, addObject, canEdit, canRemove, ownIndex, remove, selectedIn } from "../state/editing.js";
import { isObject, listOf } from "../state/json.js";
import { problemOf } from "../state/scene.js";
import { isRound } from "../state/spellings.js";
import { aboutRings, isLevel, mapOf } from "./backdrop.js";
import { CloseUp, ObjectCloseUp, closeMapOf } from "./close-up.js";
import { Warnings, fixed, html } from "./html.js";
import { colourOf } from "./map.js";
import { Overview, centerOf } from "./overview.js";
import { ZoomButtons } from "./zooming.js";

const TALLEST_PX = 400;
const NEW_OBJECT_PX = 20;

const short = (value) => Number(value.toPrecision(3));

// Of a ring of places round the users, the one that is farthest from all that is there.
function freePlace(map, view) {
  const taken = [...view.users, ...view.protected, ...view.objects].map(centerOf);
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

function aboutObject({ min, max, material, loss_db }) {
  const surface = material ?? (loss_db === null ? "it only blocks" : `${loss_db} dB`);
  return `${max.map((high, axis) => short(high - min[axis])).join(" × ")} m, from z = ${min[2]} m; ${surface}.`;
}

const aboutSurvey = ({ survey }) => survey && ` Green dots are the survey's ${survey.points.length} points. Its map correlates ${fixed(survey.correlation, 3)} with those that are held out.`;

const SlotLegend = ({ slots }) => html`
  <div id="slot-legend">${slots.map((slot, index) => html`<span><i style=${{ background: colourOf(index) }}>${index}</i> ${Math.round(100 * slot.share)}% of the time</span>`)}</div>`;

function Selected({ state: { scene, widths, dragged }, at, request }) {
  const thing = scene.view[at.field][at.index];
  const width = widths["close-up"];
  const height = Math.min(TALLEST_PX, Math.round(width * 0.85));
  const spec = listOf(request?.[at.field])[ownIndex(at)];
  const owner = ownIndex(at) < 0 && " It belongs to the site, so load that to change it.";
  if (thing.min) {
    return html`
      <${ObjectCloseUp} box=${thing} center=${centerOf(thing)} ...${{ width, height }} />
      <figcaption id="selected"><strong>${thing.name}</strong>: ${aboutObject(thing)}${owner}</figcaption>`;
  }
  const map = closeMapOf(dragged?.[at.field][at.index] ?? thing, scene.view.wavelength_m, width, height);
  return html`
    <${CloseUp} map=${map} region=${thing} at=${at} isRound=${isObject(spec) && isRound(spec)} />
    <figcaption id="selected"><strong>${String(thing.id)}</strong>: ${aboutRegion(thing)}.${owner || " Its handles resize it."}</figcaption>`;
}

export function ScenePane({ state, request }) {
  const { scene, widths, dragged, run, jobs, draft, zoom } = state;
  const { view } = scene;
  if (!view) {
    const reason = problemOf(state) ? "The scene is drawn once the request is right." : state.outage ? "Waiting for the service…" : "Loading…";
    return html`<section id="scene-pane"><h2>Scene, from above</h2><p class="detail">${reason}</p></section>`;
  }
  const at = selectedIn(state);
  const editable = canEdit(state);
  const map = mapOf(dragged ?? view, widths.overview, Math.min(TALLEST_PX, widths.overview), zoom);
  const isBehind = draft.text !== scene.text && (problemOf(state) || state.outage || !draft.text);
  const result = run?.text === scene.text ? jobs[run.pictured]?.result : null;
  const objectWidth = Number((NEW_OBJECT_PX / map.scale).toPrecision(1));
  return html`
    <section id="scene-pane">
      <div class="heading">
        <h2>Scene, from above</h2>
        <${ZoomButtons} map=${map} zoom=${zoom} place=${centerOf(view[at.field][at.index])} />
        <button disabled=${!editable} onClick=${() => add("users", freePlace(map, view))}>Add user</button>
        <button disabled=${!editable} onClick=${() => add("protected", freePlace(map, view))}>Add zone</button>
        <button disabled=${!editable || Boolean(view.survey)} onClick=${() => addObject(freePlace(map, view), objectWidth)}>Add object</button>
        <button disabled=${!canRemove(at)} onClick=${() => remove(at)}>Remove</button>
      </div>
      <div class=${isBehind ? "views behind" : "views"}>
        <figure>
          <${Overview} map=${map} view=${view} selected=${at} result=${result} isZoomed=${zoom.factor > 1} />
          ${result?.slots && html`<${SlotLegend} slots=${result.slots} />`}
          <figcaption>
            ${isBehind ? html`<strong>This is the last scene that the service took.</strong>` : "Drag a dot, or Tab to it and use the arrow keys and Delete."}
            ${view.objects.length > 0 && ` Orange lines are ${result ? "the paths that serve the users" : "each user's strongest path"}.`}
            ${aboutRings(view)}${aboutPlanes(view)}${aboutSurvey(view)}
          </figcaption>
        </figure>
        <figure><${Selected} state=${state} at=${at} request=${editable ? request : null} /></figure>
      </div>
      <div id="scene-warnings">${!isBehind && html`<${Warnings} warnings=${view.warnings} />`}</div>
    </section>`;
}
