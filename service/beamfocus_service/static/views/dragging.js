// A drag of anything in a drawing.

import { beginEdit, canEdit } from "../state/editing.js";
import { state, update } from "../state/store.js";

// A click that only selects must change nothing.
const THRESHOLD_PX = 3;

// `onMove` takes how far the pointer has come, in pixels to the right and up.
export function followPointer(start, onMove, onEnd) {
  if (start.button) return;
  const listening = new AbortController();
  const on = (type, listener) => addEventListener(type, (event) => event.pointerId === start.pointerId && listener(event), { signal: listening.signal });
  on("pointermove", (event) => onMove([event.clientX - start.clientX, start.clientY - event.clientY]));
  for (const type of ["pointerup", "pointercancel"]) {
    on(type, () => {
      listening.abort();
      onEnd?.();
    });
  }
}

// `changeFor` takes the same, and gives the request's change.
export function drag(start, changeFor) {
  if (!canEdit(state)) return;
  const edit = beginEdit(Symbol());
  const onMove = (by) => {
    // The scales stay as they are, or the drawing would slide under the pointer.
    if (!state.dragged && Math.hypot(...by) > THRESHOLD_PX) update({ dragged: state.scene.view });
    if (state.dragged) edit(changeFor(by));
  };
  followPointer(start, onMove, () => update({ dragged: null }));
}

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

// The same, for the arrow keys. `changeFor` takes their direction, which Shift makes five times as long.
export function nudge(event, changeFor) {
  if (!Object.hasOwn(ARROWS, event.key) || event.altKey || !canEdit(state)) return;
  event.preventDefault();
  beginEdit()(changeFor(ARROWS[event.key].map((part) => part * (event.shiftKey ? 5 : 1))));
}
