// One job: its progress, or its result and files.

import { linkTo } from "../state/history.js";
import { download, showPicture } from "../state/pictures.js";
import { hasProof, isOnAverage, lowestRate, promisesOf } from "../state/promises.js";
import { canCancel, cancelCard, isOpen } from "../state/run.js";
import { Note, Table, Warnings, dbm, decibels, explain, fixed, html, percent } from "./html.js";

const MOST_POINTS = 200;
const FORMATS = ["npy", "mat", "csv", "iq16", "fc32"];
// Nothing in these says which rows go together, so each slot has a file of its own.
const RAW = ["npy", "iq16", "fc32"];

const has = (value) => value !== null && value !== undefined;

const wayOf = ({ via, off, edges }) =>
  off.join(", then ") || (edges?.length ? "a traced edge" : via.length ? "a traced reflection" : "the direct path");

// A heading, a user's cell, and the field that must be there for the column to be shown.
const USER_COLUMNS = [
  ["margin (dB)", (user) => fixed(user.margin_db), "margin_db"],
  ["slot", (user) => user.slot, "slot"],
  ["rate (bit/s/Hz)", (user) => fixed(user.rate), "slot"],
  ["outage", (user) => (has(user.outage) ? percent(user.outage) : "none"), "outage"],
  ["served by", (user) => (user.paths?.[0] ? wayOf(user.paths[0]) : "no path"), "paths"],
  ["correction (dB)", (user) => fixed(user.correction_db), "correction_db"],
  ["at estimate (dB)", (user) => fixed(user.nominal_sinr_db), "id"],
  ["power (dBm)", (user) => dbm(user.power_w), "id"],
];

function columnsOf(result) {
  const proved = [isOnAverage(result) ? "on average (dB)" : "guaranteed (dB)", (user) => fixed(user.worst_case_sinr_db), "id"];
  const reliable = ["reliable (dB)", (user) => fixed(user.reliable_sinr_db), "reliable_rate"];
  const promises = !hasProof(result) ? [reliable] : isOnAverage(result) ? [reliable, proved] : [proved, reliable];
  const all = [["user", (user) => user.id, "id"], ...promises, ...USER_COLUMNS];
  return all.filter(([, , field]) => result.users.some((user) => has(user[field])));
}

function factsOf(result) {
  const seconds = result.timing.solve_s;
  return [
    ...promisesOf(result).slice(1).map(({ db, kind }) => `${decibels(db)} ${kind}`),
    has(result.margin_db) && `margin ${decibels(result.margin_db)}`,
    `${fixed(lowestRate(result))} bit/s/Hz`,
    has(result.gap_db) && `within ${decibels(result.gap_db)} of the ${result.lower_bound_power_w ? "least power" : "optimum"}`,
    result.sdr && `promised ${decibels(result.sdr.design_sinr_db)}`,
    `${dbm(result.power_w)} dBm`,
    seconds < 1 ? `${fixed(1000 * seconds, 1)} ms` : `${fixed(seconds, 1)} s`,
  ].filter(Boolean).join(" · ");
}

function Tables({ result, request }) {
  const { users, slots, protected: zones, received_power_w: received } = result;
  const columns = columnsOf(result);
  const hasScales = slots?.some((slot) => slot.iq_scale);
  const pointAt = (index) => (Array.isArray(request?.points?.[index]) ? request.points[index].join(", ") : index);
  return html`
    <${Table} caption="Users" headings=${columns.map(([heading]) => heading)} rows=${users.map((user) => columns.map(([, cell]) => cell(user)))} />
    ${slots && html`<${Table} caption="Slots" headings=${["slot", "share", "power (dBm)", ...(hasScales ? ["IQ step (√W)"] : []), "users"]}
      rows=${slots.map((slot, index) => [index, percent(slot.share), dbm(slot.power_w), ...(hasScales ? [slot.iq_scale] : []), slot.users.join(", ")])} />`}
    ${zones && html`<${Table} caption="Zones" headings=${["zone", hasProof(result) ? "at most (dBm)" : "reliably under (dBm)", "cap (dBm)"]}
      rows=${zones.map((zone) => [zone.id, fixed(zone.reliable_power_dbm ?? zone.worst_case_power_dbm), fixed(zone.max_power_dbm)])} />`}
    ${received && html`<${Table} caption="Received powers" headings=${["point", ...users.map((user) => `from beam ${user.id} (dBm)`)]}
      rows=${received.slice(0, MOST_POINTS).map((powers, index) => [pointAt(index), ...powers.map(dbm)])} />`}
    ${received?.length > MOST_POINTS && html`<p class="detail">These are the first ${MOST_POINTS} of ${received.length} points. The API gives all.</p>`}`;
}

const scrollToPicture = () => document.getElementById("picture-pane").scrollIntoView({ block: "start" });

function Outcome({ job, request, isPictured }) {
  const { result } = job;
  const [promise] = promisesOf(result);
  const isHybrid = result.hybrid || result.slots?.[0].hybrid;
  const slots = result.slots?.length > 1 ? result.slots : [];
  const whole = [...FORMATS, ...(isHybrid ? ["phases"] : [])].filter((format) => !slots.length || !RAW.includes(format));
  return html`
    <div><span class="guarantee">${decibels(promise.db)}</span> ${promise.kind}</div>
    <p class="meaning">${promise.meaning}</p>
    <div class="detail">${factsOf(result)}</div>
    <${Warnings} warnings=${result.warnings} />
    <${Tables} result=${result} request=${request} />
    <div class="actions">
      <button aria-pressed=${isPictured} onClick=${() => (showPicture(job.id), requestAnimationFrame(scrollToPicture))}>Picture</button>
      <span class="detail">Weights:</span>
      ${whole.map((format) => html`<button onClick=${() => download(job, format)}>${format}</button>`)}
    </div>
    ${slots.map((_, slot) => html`
      <div class="actions" role="group" aria-label="Slot ${slot}">
        <span class="detail">Slot ${slot}:</span>
        ${RAW.map((format) => html`<button onClick=${() => download(job, format, slot)}>${format}</button>`)}
      </div>`)}`;
}

export function progressOf({ status, progress }) {
  if (!progress) return `${status}…`;
  const best = has(progress.best_sinr_db) ? `, ${decibels(progress.best_sinr_db)} so far` : "";
  return `${progress.stage}, ${Math.round(100 * progress.fraction)}%, ${fixed(progress.elapsed_s, 1)} s${best}`;
}

export function Card({ card, job, note, request, isBest, isPictured, isCutOff }) {
  const problem = card.problem ?? job?.error;
  const waiting = card.canceled?.wanted && !job ? "canceling…" : job ? progressOf(job) : card.id ? "loading…" : "sending…";
  return html`
    <article class=${isPictured ? "card pictured" : "card"}>
      <div class="heading">
        <h3>${job?.result?.method ?? card.title ?? job?.kind ?? "job"}</h3>
        ${isBest && html`<span class="best">best</span>`}
        ${canCancel(card) && html`<button onClick=${() => cancelCard(card)}>Cancel</button>`}
      </div>
      ${problem && html`<p class="failure" role="alert">${explain(problem, request)}</p>`}
      ${job?.error && html`<p class="detail ending">${job.status}, with the code <code>${job.error.code}</code>, at ${new Date(job.finished_at).toLocaleString()}</p>`}
      ${isOpen(card) && html`
        <progress aria-label="This stage" value=${job?.progress?.fraction ?? 0} />
        <p class="detail">${isCutOff ? `Waiting for the service. Last seen: ${waiting}` : waiting}</p>`}
      ${job?.result && html`<${Outcome} ...${{ job, request, isPictured }} />`}
      <${Note} note=${note} />
      ${card.id && html`<p class="detail">Job <a class="id" href=${linkTo([card.id])}>${card.id}</a></p>`}
    </article>`;
}
