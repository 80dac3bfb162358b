// All that the page knows. A reply is filed under what it answers, a text or a job's id, and views look it
// up by that. So a late one cannot land under another request.

export const state = {
  key: "",
  // What stops every call: null, or a message with `isKey` if the key is the cause.
  outage: null,
  catalogue: { examples: {}, methods: [] },
  methods: ["exact"],
  // `request` is the text, parsed, or null. It is only read: an edit parses its own copy.
  draft: { text: "", request: null, past: [], future: [], step: null },
  // The last `view` that the service gave and its `text`; and the last text that it refused, with the `problem`.
  scene: { text: null, view: null, refused: null, problem: null },
  selected: { field: "users", index: 0 },
  // While a drag lasts: the scene that it began on.
  dragged: null,
  widths: { overview: 560, "close-up": 300 },
  // The cards that are shown, and the text that they answer.
  run: null,
  // By job id.
  jobs: {},
  pictures: {},
  notes: {},
  list: { filters: { status: "", kind: "", stream: "" }, wanted: 10, jobs: null, more: false },
};

const listeners = [];

export function subscribe(listener) {
  listeners.push(listener);
}

export function update(changes) {
  Object.assign(state, changes);
  for (const listener of listeners) listener();
}

export const patch = (part, changes) => update({ [part]: { ...state[part], ...changes } });

// Resolves after so long, or as soon as the condition holds.
export function pause(milliseconds, until = () => false) {
  return new Promise((resolve) => {
    const finish = () => {
      clearTimeout(timer);
      waiting.delete(check);
      resolve();
    };
    const check = () => until() && finish();
    const timer = setTimeout(finish, milliseconds);
    waiting.add(check);
    check();
  });
}

const waiting = new Set();
subscribe(() => waiting.forEach((check) => check()));
