// The service's jobs and streams, whoever posted them.

import { openLink } from "../state/address.js";
import { linkTo, linkToStream } from "../state/history.js";
import { catchUp, hold, setFilter, showNewer, showOlder } from "../state/list.js";
import { promisesOf } from "../state/promises.js";
import { cancelJob } from "../state/run.js";
import { progressOf } from "./card.js";
import { decibels, html } from "./html.js";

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
    <td class="clipped" title=${outcomeOf(job)}>${note && (note.isError || !job.done) ? note.text : outcomeOf(job)}</td>
    <td>${job.kind}</td>
    <td>${job.kind === "beamforming" && job.result?.method}</td>
    <td>${job.result?.users.length}</td>
    <td>${job.stream && html`<a href=${linkToStream(job.stream)}>${job.stream}</a>`}</td>
    <td>${new Date(job.created_at).toLocaleString()}</td>
  </tr>`;

const Headings = ({ names }) => html`<thead><tr>${names.map((name) => html`<th scope="col">${name}</th>`)}</tr></thead>`;

// A finger gives no warning before it lands, so after a touch the rows stay until they are asked for.
const AIMING = { onPointerEnter: () => hold(true), onPointerLeave: (event) => event.pointerType === "touch" || hold(false) };

export function JobList({ list: { filters, cursors, jobs, next, newest, error }, notes }) {
  const filter = (name) => ({ value: filters[name] ?? "", onInput: (event) => setFilter(name, event.target.value) });
  const nothing = Object.keys(filters).length ? "No job matches." : "There are no jobs outside streams.";
  return html`
    <section id="jobs-pane" ...${AIMING}>
      <div class="heading">
        <h2>Jobs</h2>
        ${Object.entries(CHOICES).map(([name, choices]) => html`
          <select id=${name + "-filter"} aria-label="Filter by ${name}" ...${filter(name)}>
            <option value="">any ${name}</option>${choices.map((choice) => html`<option>${choice}</option>`)}
          </select>`)}
        <input id="stream-filter" type="search" aria-label="List a stream's fixes" placeholder="a stream's fixes" ...${filter("stream")} />
        <input id="id-filter" type="search" aria-label="Find by the start of an id" placeholder="an id's start" ...${filter("id_prefix")} />
      </div>
      <div class="scrolls rows">
        <table>
          <${Headings} names=${["job", "status", "promise, or reason", "kind", "method", "users", "stream", "created"]} />
          <tbody id="jobs">${jobs?.map((job) => html`<${Row} key=${job.id} job=${job} note=${notes[job.id]} />`)}</tbody>
        </table>
        ${error && html`<p class="failure" role="alert">${error}</p>`}
        ${!jobs?.length && !error && html`<p class="detail">${jobs ? nothing : "Loading…"}</p>`}
      </div>
      <div class="actions">
        <button id="newer" disabled=${!cursors.length} onClick=${showNewer}>Newer</button>
        <button id="older" disabled=${!next} onClick=${showOlder}>Older</button>
        <button id="catch-up" disabled=${!newest} onClick=${catchUp} title="Rows stay in place while you point at them">Show changes</button>
      </div>
    </section>`;
}

export const StreamList = ({ streams }) => html`
  <section id="streams-pane">
    <h2>Streams</h2>
    ${streams.length
      ? html`
        <div class="scrolls">
          <table>
            <${Headings} names=${["stream", "newest promise", "users", "posted"]} />
            <tbody>${streams.map((job) => html`
              <tr key=${job.stream}>
                <td><a href=${linkToStream(job.stream)}>${job.stream}</a></td>
                <td class="clipped">${outcomeOf(job)}</td>
                <td>${job.result.users.length}</td>
                <td>${new Date(job.created_at).toLocaleString()}</td>
              </tr>`)}
            </tbody>
          </table>
        </div>`
      : html`<p class="detail">Requests with a <code>stream</code> appear here, to be watched.</p>`}
  </section>`;
