// The service's jobs, whoever posted them.

import { openLink } from "../state/address.js";
import { linkTo } from "../state/history.js";
import { setFilter, showOlder } from "../state/list.js";
import { promisesOf } from "../state/promises.js";
import { cancelJob } from "../state/run.js";
import { progressOf } from "./card.js";
import { Note, decibels, html } from "./html.js";

const CHOICES = { status: ["queued", "running", "succeeded", "failed", "canceled"], kind: ["beamforming", "evaluation"] };

function headlineOf(result) {
  const [{ db, kind }] = promisesOf(result);
  return kind === "guaranteed" ? decibels(db) : `${decibels(db)} ${kind}`;
}

function outcomeOf(job) {
  if (job.result) return [headlineOf(job.result), ...new Set(job.result.warnings.map((warning) => warning.code))].join(" · ");
  return job.error ? `${job.error.code}: ${job.error.detail}` : job.progress && progressOf(job);
}

function open(event, id) {
  if (event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  openLink(id);
}

const Row = ({ job, note }) => html`
  <tr>
    <td><a class="id" href=${linkTo([job.id])} title=${job.id} onClick=${(event) => open(event, job.id)}>${job.id.slice(0, 8)}</a></td>
    <td class=${job.status}>${job.status} ${!job.done && html`<button aria-label="Cancel job ${job.id.slice(0, 8)}" onClick=${() => cancelJob(job.id)}>Cancel</button>`}</td>
    <td class="wraps">${outcomeOf(job)}<${Note} note=${note?.isError || !job.done ? note : null} /></td>
    <td>${job.kind}</td>
    <td>${job.kind === "beamforming" && job.result?.method}</td>
    <td>${job.result?.users.length}</td>
    <td>${job.stream}</td>
    <td>${new Date(job.created_at).toLocaleString()}</td>
  </tr>`;

export function JobList({ list: { filters, jobs, more, error }, notes }) {
  const isFiltered = Object.values(filters).some(Boolean);
  return html`
    <section id="jobs-pane">
      <div class="heading">
        <h2>Jobs</h2>
        ${Object.entries(CHOICES).map(([name, choices]) => html`
          <select id=${name + "-filter"} aria-label="Filter by ${name}" value=${filters[name]} onChange=${(event) => setFilter(name, event.target.value)}>
            <option value="">any ${name}</option>${choices.map((choice) => html`<option>${choice}</option>`)}
          </select>`)}
        <input id="stream-filter" type="search" aria-label="Filter by stream" placeholder="any stream" value=${filters.stream} onInput=${(event) => setFilter("stream", event.target.value)} />
      </div>
      ${error && html`<p class="failure" role="alert">${error}</p>`}
      <div class="scrolls">
        <table>
          <thead><tr>${["job", "status", "promise, or reason", "kind", "method", "users", "stream", "created"].map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
          <tbody id="jobs">${jobs?.map((job) => html`<${Row} key=${job.id} job=${job} note=${notes[job.id]} />`)}</tbody>
        </table>
      </div>
      ${!jobs?.length && html`<p class="detail">${jobs ? (isFiltered ? "No job matches." : "There are no jobs yet.") : "Waiting for the service…"}</p>`}
      ${more && jobs && html`<button id="older" onClick=${showOlder}>Older jobs</button>`}
    </section>`;
}
