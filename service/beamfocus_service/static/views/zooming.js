// Zooming a map, and moving about in it.

import { state } from "../state/store.js";
import { panTo, resetZoom, zoomBy } from "../state/zoom.js";
import { followPointer } from "./dragging.js";
import { html } from "./html.js";

export function pointerIn(event) {
  const { left, top } = event.currentTarget.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

export function pan(event, map) {
  const { pan: start, factor } = state.zoom;
  if (factor > 1) followPointer(event, (by) => panTo(start.map((value, axis) => value - by[axis] / map.scale)));
}

// A plain wheel scrolls the page. A trackpad's pinch comes with Ctrl.
export function wheel(event, map) {
  if (!event.ctrlKey) return;
  event.preventDefault();
  zoomBy(2 ** (-event.deltaY / 200), map.at(pointerIn(event)).map((value, axis) => value - map.center[axis]));
}

// They zoom towards `place`, if there is one.
export function ZoomButtons({ map, zoom, place }) {
  const offset = place && map.center.map((value, axis) => place[axis] - value);
  return html`
    <button aria-label="Zoom in" title="Ctrl+wheel" onClick=${() => zoomBy(2, offset)}>+</button>
    <button aria-label="Zoom out" disabled=${zoom.factor === 1} onClick=${() => zoomBy(0.5, offset)}>−</button>
    <button disabled=${zoom.factor === 1} onClick=${resetZoom}>Fit</button>`;
}
