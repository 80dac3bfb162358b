// A job's picture and its files.

import { file, jobPath, persist } from "./service.js";
import { patch, state, update } from "./store.js";

const KEEP_DOWNLOAD_MS = 60_000;

export function forgetPictures() {
  for (const { url } of Object.values(state.pictures)) if (url) URL.revokeObjectURL(url);
  state.pictures = {};
}

export async function showPicture(id) {
  const isKnown = state.pictures[id] && !state.pictures[id].error;
  const loading = {};
  update({ run: { ...state.run, pictured: id }, pictures: isKnown ? state.pictures : { ...state.pictures, [id]: loading } });
  if (isKnown) return;
  const isWanted = () => state.pictures[id] === loading;
  try {
    const found = await persist(() => file(`${jobPath(id)}/plot`), isWanted);
    if (isWanted()) patch("pictures", { [id]: { url: URL.createObjectURL(found.blob) } });
  } catch (error) {
    if (isWanted()) patch("pictures", { [id]: { error: error.message } });
  }
}

export const enlargePicture = (isEnlarged) => patch("run", { isEnlarged });

export async function download({ id, result }, format, slot) {
  const path = `${jobPath(id)}/precoders?format=${format}${slot === undefined ? "" : `&slot=${slot}`}`;
  patch("notes", { [id]: { text: `Fetching the ${format} file…` } });
  try {
    const { blob, headers } = await persist(() => file(path));
    // Integers mean nothing without their scale, so it travels in the file's name.
    const scale = headers.get("X-IQ-Scale");
    const ending = format === "phases" ? "-phases.csv" : `${scale ? `-scale-${scale}` : ""}.${format}`;
    const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: `precoders-${result.method}-${id.slice(0, 8)}${slot === undefined ? "" : `-slot-${slot}`}${ending}` });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), KEEP_DOWNLOAD_MS);
    patch("notes", { [id]: scale && { text: `In that file, one step is ${scale} √W.` } });
  } catch (error) {
    patch("notes", { [id]: { text: `The ${format} file was not saved. ${error.problem.errors?.[0]?.detail ?? error.message}`, isError: true } });
  }
}
