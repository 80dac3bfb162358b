// A card for each job, side by side, and the chosen one's picture.

import { setText } from "../state/draft.js";
import { promisesAny } from "../state/promises.js";
import { bestJobs, isOpen } from "../state/run.js";
import { Card } from "./card.js";
import { html } from "./html.js";

let lastInView = null;

function bringIntoView(pane, { key }) {
  if (pane && key !== lastInView) requestAnimationFrame(() => pane.scrollIntoView({ block: "start" }));
  if (pane) lastInView = key;
}

function Picture({ picture, job }) {
  if (picture.error) return html`<p class="failure" role="alert">The picture could not be drawn. ${picture.error}</p>`;
  if (!picture.url) return html`<p class="drawing detail" role="status"><progress aria-label="Picture" /> Drawing the picture for ${job.result.method}…</p>`;
  return html`
    <div class="scrolls" tabindex="0" role="group" aria-label="Picture">
      <img id="picture" data-job=${job.id} src=${picture.url} alt="For ${job.result.method}: each user's beam over the floor, and its SINR in its region" />
    </div>`;
}

export function Results({ state: { run, jobs, notes, pictures, draft, outage } }) {
  const rivals = run.cards.filter((card) => jobs[card.id]?.result).length;
  const best = rivals > 1 && !run.cards.some(isOpen) ? bestJobs().filter((job) => promisesAny(job.result)) : [];
  return html`
    <section id="results-pane" ref=${(pane) => bringIntoView(pane, run)}>
      <div class="heading">
        <h2>Results</h2>
        ${run.text !== null && run.text !== draft.text && html`
          <span id="stale">These are for another request than the one above.</span>
          <button onClick=${() => setText(run.text)}>Show that request</button>`}
      </div>
      <div id="results">
        ${run.cards.map((card) => html`
          <${Card} card=${card} job=${jobs[card.id]} note=${notes[card.id]} request=${run.request} isBest=${best.includes(jobs[card.id])}
            isPictured=${Boolean(card.id) && run.pictured === card.id} isCutOff=${Boolean(outage)} />`)}
      </div>
      ${pictures[run.pictured] && html`<${Picture} picture=${pictures[run.pictured]} job=${jobs[run.pictured]} />`}
    </section>`;
}
