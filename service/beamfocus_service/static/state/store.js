// All that the page knows. A reply is filed under what it answers, a text or a job's id, and views look it
// up by that. So a late one cannot land under another request.

export const state = {
  key: "",
  // What stops every call: null, or a message with `isKey` if the key is the cause.
  outage: null,
  catalogue: { examples: {}, methods: [] },
  // The `methods` that were ticked, and the request's own method `at` that time.
  ticks: null,
  // `request` is the text, parsed, or null. It is only read: an edit parses its own copy.
  draft: { text: "", request: null, past: [], future: [], step: null },
  // The last `view` that the service gave and its `text`; and the last text that it refused, with the `problem`.
  scene: { text: null, view: null, refused: null, problem: null },
  selected: { field: "users", index: 0 },
  // While a drag lasts: the scene that it began on.
  dragged: null,
  // A map's zoom, and how far its centre is moved, in metres.
  zoom: { factor: 1, pan: [0, 0] },
  widths: { overview: 560, "close-up": 300, chart: 300 },
  // The cards that are shown, and the text that they answer.
  run: null,
  // By job id.
  jobs: {},
  pictures: {},
  notes: {},
  // `cursors` lead to the page that is shown. While it `isHeld`, its rows stay, and `newest` waits.
  list: { filters: {}, cursors: [], jobs: null, next: null, isHeld: false, newest: null },
  // Each stream's newest success, and the stream that is watched.
  streams: [],
  stream: null,
  // The stored sites' names, the one that is typed, and what became of the last action.
  sites: { names: [], name: "", note: null },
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
