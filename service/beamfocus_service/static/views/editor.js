// The request's text, with line numbers, and the service's objections where they belong.

import { setText } from "../state/draft.js";
import { EditorView, defaultHighlightStyle, ensureSyntaxTree, json, keymap, lineNumbers, lintGutter, setDiagnostics, standardKeymap, syntaxHighlighting } from "../vendor/codemirror.js";
import { html, stepsOf } from "./html.js";

const PARSE_MS = 200;
const PUNCTUATION = ["{", "}", "[", "]", ",", ":"];
const THEME = { "&": { height: "100%", fontSize: "12.5px" }, ".cm-scroller": { fontFamily: "ui-monospace, monospace" } };

let editor = null;
// What the editor shows. Its `marks` are where the problem lies.
const shown = { text: "", problem: null, marks: [] };

function typed({ docChanged, state, startState }) {
  if (!docChanged || state.doc.toString() === shown.text) return;
  shown.text = state.doc.toString();
  // Pasting, or typing over a selection, is a step of its own.
  const isSmall = Math.abs(state.doc.length - startState.doc.length) <= 2;
  setText(shown.text, "typed", isSmall ? undefined : Symbol());
}

// In a shadow root its styles need no inline <style>, which the page's policy forbids.
function mount(host) {
  if (!host || host.shadowRoot) return;
  const root = host.attachShadow({ mode: "open" });
  const looks = [lineNumbers(), lintGutter(), json(), syntaxHighlighting(defaultHighlightStyle), EditorView.lineWrapping, EditorView.theme(THEME)];
  const attributes = EditorView.contentAttributes.of({ "aria-label": "Request as JSON" });
  editor?.destroy();
  editor = new EditorView({ doc: shown.text, parent: root, root, extensions: [looks, attributes, keymap.of(standardKeymap), EditorView.updateListener.of(typed)] });
  shown.problem = null;
}

// Only what differs is replaced, and the caret goes there.
function replaceText(text) {
  const before = shown.text;
  const most = Math.min(before.length, text.length);
  let from = 0;
  while (from < most && before[from] === text[from]) from++;
  let tail = 0;
  while (tail < most - from && before.at(-1 - tail) === text.at(-1 - tail)) tail++;
  shown.text = text;
  const changes = { from, to: before.length - tail, insert: text.slice(from, text.length - tail) };
  editor?.dispatch({ changes, selection: { anchor: text.length - tail }, scrollIntoView: editor.hasFocus });
}

function childrenOf(node) {
  const children = [];
  for (let child = node.firstChild; child; child = child.nextSibling) if (!PUNCTUATION.includes(child.name)) children.push(child);
  return children;
}

// As far along a pointer as the text goes. A field that is missing is marked at its owner's first character.
function rangeOf(pointer) {
  const { state } = editor;
  let value = ensureSyntaxTree(state, state.doc.length, PARSE_MS)?.topNode.firstChild;
  let range = { from: 0, to: Math.min(1, state.doc.length) };
  for (const step of value ? stepsOf(pointer) : []) {
    const isNamed = ({ firstChild: key }) => key && state.sliceDoc(key.from, key.to) === JSON.stringify(step);
    const found = value.name === "Array" ? childrenOf(value)[step] : childrenOf(value).findLast(isNamed);
    if (!found) break;
    value = found.name === "Property" ? found.lastChild : found;
    range = { from: found.from, to: Math.min(found.to, state.doc.lineAt(found.from).to) };
  }
  return range;
}

function marksOf({ errors, detail }) {
  const { doc } = editor.state;
  const [, line, column] = (!errors?.length && detail.match(/line (\d+), column (\d+)/)) || [];
  if (!line) return (errors ?? []).map((each) => ({ ...rangeOf(each.pointer), message: each.detail }));
  const from = Math.min(doc.line(Math.min(Number(line), doc.lines)).from + Number(column) - 1, doc.length);
  return [{ from, to: Math.min(from + 1, doc.length), message: detail }];
}

function markProblem() {
  shown.marks = shown.problem ? marksOf(shown.problem) : [];
  editor.dispatch(setDiagnostics(editor.state, shown.marks.map((mark) => ({ ...mark, severity: "error" }))));
}

export function goToProblem() {
  editor.dom.scrollIntoView({ block: "nearest" });
  editor.focus();
  editor.dispatch({ selection: { anchor: shown.marks[0]?.from ?? 0 }, scrollIntoView: true });
}

// `problem` is one with just this text, or null.
export function Editor({ text, problem }) {
  const lines = text.replace(/\r\n?/g, "\n");
  if (lines !== shown.text) replaceText(lines);
  if (editor && problem !== shown.problem) {
    shown.problem = problem;
    markProblem();
  }
  return html`<div id="request" ref=${mount} />`;
}
