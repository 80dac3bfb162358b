// The whole page, the request's pane, and the bar that is always in view.

import { pickExample } from "../state/catalogue.js";
import { methodsOf, redo, tick, undo } from "../state/draft.js";
import { requestIn } from "../state/json.js";
import { canCancel, cancelCard, isEvaluation, solve } from "../state/run.js";
import { problemOf } from "../state/scene.js";
import { setKey } from "../state/service.js";
import { Editor, goToProblem } from "./editor.js";
import { explain, html } from "./html.js";
import { JobList, StreamList } from "./jobs.js";
import { Results } from "./results.js";
import { ScenePane } from "./scene.js";
import { Sites } from "./sites.js";
import { StreamView } from "./stream.js";

const show = (id) => document.getElementById(id).scrollIntoView({ block: "center" });

export function Page(state) {
  const { request } = state.draft;
  return html`
    <header>
      <h1>beamfocus</h1>
      <p>Precoders from uncertain positions, with the SINR that you can count on.</p>
      <a href="docs">API</a>
      ${!state.stream && html`<button onClick=${() => show("streams-pane")}>Streams: ${state.streams.length}</button>`}
      <label>API key <input id="key" type="password" autocomplete="off" placeholder="if the service needs one" aria-invalid=${Boolean(state.outage?.isKey)}
        defaultValue=${state.key} onChange=${(event) => setKey(event.target.value)} /></label>
    </header>
    ${state.stream
      ? html`<${StreamView} key=${state.stream.name} state=${state} />`
      : html`
        <main>
          <${RequestPane} state=${state} request=${request} />
          <${ScenePane} state=${state} request=${request} />
          ${state.run && !state.run.isChecking && html`<${Results} key=${state.run.key} state=${state} />`}
          <${JobList} key="jobs" list=${state.list} notes=${state.notes} />
          <${StreamList} key="streams" streams=${state.streams} />
        </main>
        <${Bar} state=${state} request=${request} />`}`;
}

function RequestPane({ state, request }) {
  const { draft, catalogue, scene } = state;
  const shown = Object.keys(catalogue.examples).find((name) => catalogue.examples[name].text === draft.text) ?? "";
  return html`
    <section id="request-pane">
      <div class="heading">
        <h2>Request</h2>
        <button id="undo" disabled=${!draft.past.length} onClick=${undo} title="Ctrl+Z">Undo</button>
        <button id="redo" disabled=${!draft.future.length} onClick=${redo} title="Ctrl+Shift+Z">Redo</button>
      </div>
      <select id="example" aria-label="Example" value=${shown} onChange=${(event) => pickExample(event.target.value)}>
        <option value="" disabled>Pick an example…</option>
        ${Object.entries(catalogue.examples).map(([name, { summary }]) => html`<option value=${name}>${summary}</option>`)}
      </select>
      <${Editor} text=${draft.text} problem=${scene.refused === draft.text ? scene.problem : null} />
      ${draft.unsaved && html`<p class="warning">The browser has no room for this text, so it would not survive a reload.</p>`}
      ${request?.stream && html`<p class="detail">This is solved outside its stream, and without its reports, so that it disturbs no controller.</p>`}
      <fieldset id="methods" disabled=${isEvaluation(request)}>
        <legend>Methods to compare</legend>
        ${catalogue.methods.map((method) => html`
          <label><input type="checkbox" value=${method} checked=${methodsOf(state).includes(method)} onChange=${(event) => tick(method, event.target.checked)} /> ${method}</label>`)}
      </fieldset>
      <${Sites} sites=${state.sites} request=${request} />
    </section>`;
}

function messageOf(state, request) {
  const { outage, scene, draft } = state;
  if (outage) return outage.message;
  if (problemOf(state)) return explain(scene.problem, scene.refused === draft.text ? request : requestIn(scene.refused));
  return !methodsOf(state).length && draft.text === scene.text ? "Tick at least one method." : null;
}

function Bar({ state, request }) {
  const { run, draft, scene, outage } = state;
  const open = run?.cards.filter(canCancel) ?? [];
  const message = messageOf(state, request);
  const warnings = scene.text === draft.text ? scene.view.warnings.length : 0;
  return html`
    <footer>
      <button id="solve" class="primary" title="Ctrl+Enter" disabled=${!draft.text || (open.length > 0 && run.text === draft.text)} onClick=${solve}>
        ${isEvaluation(request) ? "Evaluate" : "Solve"}
      </button>
      ${open.length > 0 && html`<button id="cancel" onClick=${() => open.forEach(cancelCard)}>Cancel</button>`}
      ${!outage && problemOf(state) && html`<button id="go-to-error" onClick=${goToProblem}>Go to it</button>`}
      ${warnings > 0 && html`<button id="go-to-warnings" onClick=${() => show("scene-warnings")}>${warnings} ${warnings > 1 ? "warnings" : "warning"}</button>`}
      ${message
        ? html`<div id="error" key=${draft.triedAt} class=${draft.triedAt ? "failure again" : "failure"} role="alert" tabindex="0">${message}</div>`
        : html`<span id="status" role="status">${open.length ? `${run.cards.length - open.length} of ${run.cards.length} done…` : ""}</span>`}
    </footer>`;
}
