// Templates. What is put into one is always text, never markup, since ids and errors come from users.

import htm from "../vendor/htm.js";
import { h } from "../vendor/preact.js";
import { listOf } from "../state/json.js";

export const html = htm.bind(h);

export const fixed = (value, digits = 2) => (value === null || value === undefined ? "none" : value.toFixed(digits).replace(/^-(?=[0.]+$)/, ""));

export const decibels = (value) => (value === null || value === -Infinity ? "nothing" : `${fixed(value)} dB`);

export const percent = (share) => `${fixed(100 * share, 1)}%`;

export const dbm = (watts) => (watts > 0 ? fixed(10 * Math.log10(watts) + 30) : "none");

// It scrolls sideways on a narrow screen, so that no word or number is broken.
export const Table = ({ caption, headings, rows }) => html`
  <div class="scrolls" tabindex="0" role="group" aria-label=${caption}>
    <table>
      <thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
      <tbody>${rows.map((cells) => html`<tr>${cells.map((cell) => html`<td>${String(cell)}</td>`)}</tr>`)}</tbody>
    </table>
  </div>`;

// The service puts the names of fields between backticks.
const withCode = (text) => text.split(/`([a-z_]+)`/).map((part, at) => (at % 2 ? html`<code>${part}</code>` : part));

export const Warnings = ({ warnings }) => warnings.map(({ code, detail }) => html`<p class="warning"><strong>${code}</strong> ${withCode(detail)}</p>`);

export const Note = ({ note }) => note && html`<p class=${note.isError ? "failure" : "detail"} role=${note.isError ? "alert" : "status"}>${note.text}</p>`;

const NOUNS = { users: "User", protected: "Zone", objects: "Object" };

export const stepsOf = (pointer) => pointer.split("/").slice(1).map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));

// A pointer such as /users/1/Q, in the words that the drawing uses.
function placeOf(pointer, request) {
  const [field, ...rest] = stepsOf(pointer);
  const owner = Object.hasOwn(NOUNS, field) && listOf(request?.[field])[rest[0]];
  if (!owner) return [field, ...rest].join(".");
  return [`${NOUNS[field]} ${listOf(owner.id ?? owner.name)[0] ?? rest[0]}`, rest.slice(1).join(".")].filter(Boolean).join(", ");
}

export function explain({ errors, detail }, request) {
  return (errors ?? []).map((each) => (each.pointer ? `${placeOf(each.pointer, request)}: ${each.detail}` : each.detail)).join("\n") || detail;
}
