// Which part of a map is shown.

import { patch, state } from "./store.js";

const MOST = 256;

export const resetZoom = () => patch("zoom", { factor: 1, pan: [0, 0] });

export const panTo = (pan) => patch("zoom", { pan });

// The point at `offset` metres from the map's centre stays where it is.
export function zoomBy(step, offset = [0, 0]) {
  const { factor: before, pan } = state.zoom;
  const factor = Math.min(before * step, MOST);
  if (factor <= 1) return resetZoom();
  patch("zoom", { factor, pan: pan.map((value, axis) => value + offset[axis] * (1 - before / factor)) });
}
