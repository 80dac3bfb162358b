// Wires the page together.

import { call, follow, json } from "./api.js";
import { byId, decibels, html, row } from "./dom.js";
import { Editor } from "./editor.js";
import { Card, clearResults } from "./results.js";

const text = byId("request");
const methodBoxes = [...byId("methods").querySelectorAll("input")];
let running = [];
let nextCursor = null;

function showError(error) {
  Object.assign(byId("error"), { textContent: error?.message ?? "", hidden: !error });
}

const guarded = (action) => async (event) => {
  showError(null);
  await action(event).catch(showError);
};

// One line for each field and for each user.
function format(request) {
  const line = (value) => JSON.stringify(value, null, 1).replace(/([[{])\n */g, "$1").replace(/\n *([\]}])/g, "$1").replace(/\n */g, " ");
  const fields = Object.entries(request).map(([name, value]) => {
    const shown = name === "users" && Array.isArray(value) ? `[\n${value.map((user) => `    ${line(user)}`).join(",\n")}\n  ]` : line(value);
    return `  ${JSON.stringify(name)}: ${shown}`;
  });
  return `{\n${fields.join(",\n")}\n}`;
}

function parsed() {
  try {
    // A number such as 1e999 would be written back as null, which means "not given".
    const request = JSON.parse(text.value.trim(), (_, value) => (Math.abs(value) === Infinity ? String(value) : value));
    return request?.constructor === Object ? request : null;
  } catch {
    return null;
  }
}

const editor = new Editor((request) => {
  text.value = format(request);
  byId("stale").hidden = false;
});

// A request that names its method has it ticked; from there on the ticks decide.
function readText() {
  const request = parsed();
  const named = methodBoxes.find((box) => box.value === String(request?.method).toLowerCase());
  if (named) named.checked = true;
  editor.show(request);
  byId("stale").hidden = false;
}

function load(request) {
  text.value = format(request);
  readText();
  clearResults();
}

// The text goes as typed where it can, so that the service sees its mistakes, such as a key given twice.
function bodyFor(method) {
  const request = parsed();
  if (!request || !method || !Object.keys(request).length) return text.value;
  if (!("method" in request)) return text.value.replace("{", `{"method": "${method}",`);
  return text.value.replace(/("method"\s*:\s*)("[^"]*"|null|\[\s*\])/, `$1"${method}"`);
}

async function solve() {
  const request = parsed();
  const isEvaluation = Boolean(request?.precoders || request?.job);
  const methods = isEvaluation ? [null] : methodBoxes.filter((box) => box.checked).map((box) => box.value);
  if (!methods.length) throw new Error("Tick at least one method.");
  clearResults();
  setBusy(true);
  try {
    const path = isEvaluation ? "evaluations" : "beamforming";
    const posted = [];
    for (const method of methods) {
      const body = bodyFor(method);
      // In a stream each job would supersede the last, so there they go one at a time.
      const job = await json(request?.stream ? `${path}?wait=60` : path, { method: "POST", body }).catch((error) => error);
      posted.push(job);
    }
    if (posted.every((job) => job instanceof Error)) throw posted[0];
    running = methods.map((method) => new Card(method ?? "evaluation", showError));
    await Promise.all(running.map((card, i) => (posted[i] instanceof Error ? card.fail(posted[i].message) : follow(posted[i], (job) => card.show(job)))));
  } finally {
    setBusy(false);
  }
  await Promise.all([listJobs(), running.find((card) => card.job?.result)?.showPicture()]);
}

function setBusy(busy) {
  byId("solve").disabled = busy;
  byId("cancel").hidden = !busy;
  byId("status").textContent = busy ? "Solving…" : "";
}

async function cancel() {
  await Promise.all(running.filter((card) => card.job && !card.job.done).map((card) => call(`jobs/${card.job.id}`, { method: "DELETE" })));
}

async function openJob(id) {
  const [job, request] = await Promise.all([json(`jobs/${id}`), json(`jobs/${id}/request`)]);
  load(request);
  byId("example").selectedIndex = -1;
  const card = new Card(job.kind, showError);
  byId("results-pane").scrollIntoView({ block: "nearest" });
  if ((await follow(job, (state) => card.show(state))).result) await card.showPicture();
}

async function listJobs(cursor) {
  const page = await json(`jobs?limit=10${cursor ? `&cursor=${encodeURIComponent(cursor)}` : ""}`);
  const rows = page.jobs.map(({ id, created_at, status, result }) =>
    row(
      "td",
      new Date(created_at).toLocaleString(),
      status,
      result?.method ?? "",
      String(result?.users.length ?? ""),
      result ? decibels(result.worst_case_sinr_db) : "",
      html("button", { onclick: guarded(() => openJob(id)) }, `Open ${id.slice(0, 8)}`),
    ),
  );
  byId("jobs")[cursor ? "append" : "replaceChildren"](...rows);
  nextCursor = page.next_cursor;
  byId("older").hidden = !nextCursor;
}

async function start() {
  const { examples } = (await json("openapi.json")).paths["/beamforming"].post.requestBody.content["application/json"];
  const choice = byId("example");
  choice.append(...Object.entries(examples).map(([value, { summary }]) => html("option", { value }, summary)));
  choice.onchange = () => load(structuredClone(examples[choice.value].value));
  choice.onchange();
  await listJobs();
}

byId("key").value = sessionStorage.getItem("key") ?? "";
byId("key").onchange = guarded(() => {
  sessionStorage.setItem("key", byId("key").value);
  return listJobs();
});
text.oninput = readText;
byId("solve").onclick = guarded(solve);
byId("cancel").onclick = guarded(cancel);
byId("refresh").onclick = guarded(() => listJobs());
byId("older").onclick = guarded(() => listJobs(nextCursor));
guarded(start)();
