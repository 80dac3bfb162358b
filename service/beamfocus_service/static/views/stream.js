// One stream as it runs: its users on the map, their levels over time, and what went wrong.

import { linkTo } from "../state/history.js";
import { promisesOf } from "../state/promises.js";
import { Backdrop, Paths, mapOf } from "./backdrop.js";
import { Chart, kindOf } from "./chart.js";
import { Table, Warnings, fixed, html, percent } from "./html.js";
import { Names, Outline, colourOf, measured } from "./map.js";
import { ZoomButtons, pan, wheel } from "./zooming.js";

const TALLEST_PX = 400;
const TRAIL = 200;
const MOST_FAULTS = 8;
// The chart has the users that were seen last.
const MOST_CHARTED = 16;

const clock = (seconds) => new Date(1000 * seconds).toLocaleTimeString();

// For each user that was ever seen: its lowest level and the fix that had it, and when it was last seen.
function usersOf(fixes) {
  const users = new Map();
  for (const fix of fixes) {
    for (const [id, { level }] of fix.users) {
      const known = users.get(id) ?? users.set(id, { lowest: Infinity }).get(id);
      if ((level ?? -Infinity) < known.lowest) Object.assign(known, { lowest: level ?? -Infinity, fix });
      known.seen = fix.time;
    }
  }
  return users;
}

function StreamMap({ state: { stream, widths, zoom }, ids }) {
  const { view, fixes, newest } = stream;
  const { users } = newest.result;
  const recent = fixes.slice(-TRAIL);
  const visited = fixes.filter((_, at) => at % 10 === 0).flatMap((fix) => [...fix.users.values()].map((user) => user.position));
  const map = mapOf(view, widths.overview, Math.min(TALLEST_PX, widths.overview), zoom, [...visited, ...users.map((user) => user.position)]);
  const marks = users.map((user) => ({ name: String(user.id), place: map.place(user.position) }));
  return html`
    <div class="heading"><h2>From above</h2><${ZoomButtons} map=${map} zoom=${zoom} /></div>
    <svg id="overview" class=${zoom.factor > 1 ? "zoomed" : ""} ref=${measured} height=${map.height} role="img" aria-label="The users, and where they have been"
      onPointerDown=${(event) => pan(event, map)} onWheel=${(event) => wheel(event, map)}>
      <${Backdrop} map=${map} view=${view} />
      ${view.protected.map((zone) => html`<${Outline} map=${map} outline=${zone.outline} kind="region protected" />`)}
      ${users.map((user) => html`<${Paths} map=${map} view=${view} user=${user} />`)}
      ${marks.map(({ name, place: [x, y] }) => html`
        <polyline class="trail" stroke=${colourOf(ids.indexOf(name))} points=${map.through(recent.map((fix) => fix.users.get(name)?.position).filter(Boolean))} />
        <circle class="walker" fill=${colourOf(ids.indexOf(name))} cx=${x} cy=${y} r="6" />`)}
      <${Names} map=${map} marks=${marks} />
    </svg>`;
}

function Users({ users, result }) {
  const rows = [...users].map(([id, { lowest, fix }]) => {
    const now = result.users.find((user) => String(user.id) === id);
    const level = now ? fixed(promisesOf(result, now)[0].db, 1) : "left";
    const reports = now?.reports ? [now.reports, percent(now.kept), fixed(now.correction_db, 1)] : [0, "", ""];
    return [id, level, lowest > -Infinity ? fixed(lowest, 1) : "none", clock(fix.time), ...reports];
  });
  return html`<${Table} caption="Users" headings=${["user", "now (dB)", "lowest (dB)", "at", "reports", "kept", "correction (dB)"]} rows=${rows} />`;
}

function Faults({ fixes }) {
  const faulty = fixes.filter((fix) => fix.fault);
  const count = (kind) => faulty.filter((fix) => kindOf(fix.fault) === kind).length;
  return html`
    <p id="fix-counts">${fixes.length} fixes since ${clock(fixes[0].time)}: ${count("stale")} stale, ${count("failed")} failed, ${count("superseded")} superseded.</p>
    <p id="faults" class="detail">
      ${faulty.filter((fix) => fix.fault !== "superseded").slice(-MOST_FAULTS).map((fix) => html`<a href=${linkTo([fix.id])}>${clock(fix.time)} ${fix.fault}</a> `)}
    </p>`;
}

export function StreamView({ state }) {
  const { name, fixes, newest, view, isLoaded } = state.stream;
  const users = usersOf(fixes);
  const lastSeen = new Set([...users].sort((a, b) => b[1].seen - a[1].seen).slice(0, MOST_CHARTED).map(([id]) => id));
  const ids = [...users.keys()].filter((id) => lastSeen.has(id));
  return html`
    <main id="stream">
      <section id="stream-pane">
        <div class="heading"><h2>Stream ${name}</h2><a href="#">Back to the request</a></div>
        ${state.outage && html`<p id="error" class="failure" role="alert">${state.outage.message}</p>`}
        ${fixes.length ? html`<${Faults} fixes=${fixes} />` : html`<p class="detail">${isLoaded ? "No fix of this stream has ended yet. They appear as they do." : "Loading…"}</p>`}
        ${newest && html`
          <${Users} users=${users} result=${newest.result} />
          <p class="detail">
            ${promisesOf(newest.result)[0].meaning} The <a href=${linkTo([newest.id])}>newest result</a> is from ${new Date(newest.created_at).toLocaleString()}.
          </p>`}
      </section>
      ${view && html`<section><${StreamMap} state=${state} ids=${ids} /></section>`}
      ${fixes.length > 0 && html`
        <section key="chart" class=${view ? "" : "wide"}>
          <h2>Levels</h2>
          <${Chart} fixes=${fixes} ids=${ids} width=${state.widths.chart} />
          <p class="detail">Lines are promises, and small dots are reports. Drag across a stretch to enlarge it, and double-click to go back.</p>
        </section>`}
      ${newest?.result.warnings.length > 0 && html`<section class="wide"><h2>The newest fix's warnings</h2><${Warnings} warnings=${newest.result.warnings} /></section>`}
    </main>`;
}
