// A card for each job, side by side, and the chosen one's picture.

import { setText } from "../state/draft.js";
import { enlargePicture } from "../state/pictures.js";
import { promisesAny } from "../state/promises.js";
import { figureOf } from "../state/ranking.js";
import { bestJobs, isOpen } from "../state/run.js";
import { Card } from "./card.js";
import { decibels, fixed, html } from "./html.js";

let lastInView = null;

// The focus goes along, or the next key would change something that is out of sight.
function bringIntoView(pane, { key, cards }, jobs) {
  // Until a link's job is there, the box for the API key may be what is needed.
  if (!pane || key === lastInView || !cards.some((card) => card.title || card.problem || jobs[card.id])) return;
  lastInView = key;
  requestAnimationFrame(() => {
    pane.focus({ preventScroll: true });
    pane.scrollIntoView({ block: "start" });
  });
}

function Picture({ picture, job, isEnlarged }) {
  if (picture.error) return html`<p class="failure" role="alert">The picture could not be drawn. ${picture.error}</p>`;
  if (!picture.url) return html`<p class="drawing detail" role="status"><progress aria-label="Picture" /> Drawing the picture for ${job.result.method}…</p>`;
  return html`
    <div class="heading">
      <h3>The picture for ${job.result.method}</h3>
      <button id="enlarge" aria-pressed=${isEnlarged} onClick=${() => enlargePicture(!isEnlarged)}>Full size</button>
    </div>
    <div class="scrolls" tabindex="0" role="group" aria-label="Picture">
      <img id="picture" class=${isEnlarged ? "enlarged" : ""} data-job=${job.id} src=${picture.url} alt="For ${job.result.method}: each user's beam over the floor, and its SINR" />
    </div>`;
}

// With slots, a level says little without its share of the time.
function Comparison({ results }) {
  const { kind, level, rate } = figureOf(results);
  const [noun, valueOf, inWords] = results[0].slots ? ["rate", rate, (value) => `${fixed(value)} bit/s/Hz`] : ["SINR", level, decibels];
  const values = results.map(valueOf).filter(Number.isFinite);
  const range = { min: Math.min(0, ...values) - 1, max: Math.max(0, ...values) };
  return html`
    <table id="comparison">
      <caption>The weakest user's ${noun}, ${kind}</caption>
      <tbody>${results.map((result) => html`
        <tr>
          <th scope="row">${result.method}</th>
          <td>${inWords(valueOf(result))}</td>
          <td class="bar"><meter ...${range} value=${Math.max(valueOf(result), range.min)} aria-hidden="true" /></td>
        </tr>`)}
      </tbody>
    </table>`;
}

export function Results({ state: { run, jobs, notes, pictures, draft, outage } }) {
  const results = run.cards.map((card) => jobs[card.id]?.result).filter(Boolean);
  const best = results.length > 1 && !run.cards.some(isOpen) ? bestJobs().filter((job) => promisesAny(job.result)) : [];
  return html`
    <section id="results-pane" tabindex="-1" ref=${(pane) => bringIntoView(pane, run, jobs)}>
      <div class="heading">
        <h2>Results</h2>
        ${run.text !== null && run.text !== draft.text && html`
          <span id="stale">These are for another request than the one above.</span>
          <button onClick=${() => setText(run.text)}>Show that request</button>`}
      </div>
      ${results.length > 1 && html`<${Comparison} results=${results} />`}
      <div id="results">
        ${run.cards.map((card) => html`
          <${Card} card=${card} job=${jobs[card.id]} note=${notes[card.id]} request=${run.request} isBest=${best.includes(jobs[card.id])}
            isPictured=${Boolean(card.id) && run.pictured === card.id} isCutOff=${Boolean(outage)} />`)}
      </div>
      <div id="picture-pane">
        ${pictures[run.pictured] && html`<${Picture} picture=${pictures[run.pictured]} job=${jobs[run.pictured]} isEnlarged=${Boolean(run.isEnlarged)} />`}
      </div>
    </section>`;
}
