// The whole page, the request's pane, and the bar that is always in view.

import { pickExample } from "../state/catalogue.js";
import { redo, setText, tick, undo } from "../state/draft.js";
import { requestIn } from "../state/json.js";
import { cancelCard, isEvaluation, isOpen, solve } from "../state/run.js";
import { problemOf } from "../state/scene.js";
import { setKey } from "../state/service.js";
import { explain, html } from "./html.js";
import { JobList } from "./jobs.js";
import { Results } from "./results.js";
import { ScenePane } from "./scene.js";

export function Page(state) {
  const { request } = state.draft;
  return html`
    <header>
      <h1>beamfocus</h1>
      <p>Precoders from uncertain positions, with the SINR that they guarantee.</p>
      <a href="docs">API</a>
      <label>API key <input id="key" type="password" autocomplete="off" placeholder="if the service needs one" aria-invalid=${Boolean(state.outage?.isKey)}
        defaultValue=${state.key} onChange=${(event) => setKey(event.target.value)} /></label>
    </header>
    <main>
      <${RequestPane} state=${state} request=${request} />
      <${ScenePane} state=${state} request=${request} />
      ${state.run && !state.run.isChecking && html`<${Results} key=${state.run.key} state=${state} />`}
      <${JobList} key="jobs" list=${state.list} notes=${state.notes} />
    </main>
    <${Bar} state=${state} request=${request} />`;
}

function typed(event, before) {
  // Pasting, or typing over a selection, is a step of its own.
  const isSmall = Math.abs(event.target.value.length - before.length) <= 2;
  setText(event.target.value, "typed", isSmall ? undefined : Symbol());
}

function RequestPane({ state: { draft, catalogue, methods }, request }) {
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
      <textarea id="request" aria-label="Request as JSON" spellcheck=${false} autocapitalize="off" value=${draft.text} onInput=${(event) => typed(event, draft.text)} />
      ${draft.unsaved && html`<p class="warning">The browser has no room for this text, so it would not survive a reload.</p>`}
      ${request?.stream && html`<p class="detail">This is solved outside its stream, so that it disturbs no controller.</p>`}
      <fieldset id="methods" disabled=${isEvaluation(request)}>
        <legend>Methods to compare</legend>
        ${catalogue.methods.map((method) => html`
          <label><input type="checkbox" value=${method} checked=${methods.includes(method)} onChange=${(event) => tick(method, event.target.checked)} /> ${method}</label>`)}
      </fieldset>
    </section>`;
}

function messageOf(state, request) {
  const { outage, scene, draft, catalogue, methods } = state;
  if (outage) return outage.message;
  if (problemOf(state)) return explain(scene.problem, scene.refused === draft.text ? request : requestIn(scene.refused));
  const hasNoMethod = catalogue.methods.length && !catalogue.methods.some((each) => methods.includes(each));
  return hasNoMethod && draft.text === scene.text && !isEvaluation(request) ? "Tick at least one method." : null;
}

function Bar({ state, request }) {
  const { run, draft } = state;
  const [open, message] = [run?.cards.filter(isOpen) ?? [], messageOf(state, request)];
  return html`
    <footer>
      <button id="solve" class="primary" title="Ctrl+Enter" disabled=${!draft.text || (open.length > 0 && run.text === draft.text)} onClick=${solve}>
        ${isEvaluation(request) ? "Evaluate" : "Solve"}
      </button>
      ${open.length > 0 && html`<button id="cancel" onClick=${() => open.forEach(cancelCard)}>Cancel</button>`}
      ${message
        ? html`<div id="error" key=${draft.triedAt} class=${draft.triedAt ? "failure again" : "failure"} role="alert" tabindex="0">${message}</div>`
        : html`<span id="status" role="status">${open.length ? `${run.cards.length - open.length} of ${run.cards.length} done…` : ""}</span>`}
    </footer>`;
}
