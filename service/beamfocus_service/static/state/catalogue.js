// The examples and the methods, which the service's own description lists.

import { setText } from "./draft.js";
import { format } from "./json.js";
import { closeRun } from "./run.js";
import { json, persist } from "./service.js";
import { resetZoom } from "./zoom.js";
import { pause, state, update } from "./store.js";

export async function loadCatalogue() {
  const { paths, components } = await persist(() => json("openapi.json", { isPublic: true }));
  const listed = ["/beamforming", "/evaluations"].flatMap((path) => Object.entries(paths[path].post.requestBody.content["application/json"].examples));
  const examples = Object.fromEntries(listed.map(([name, { summary, value }]) => [name, { summary, text: format(value) }]));
  update({ catalogue: { examples, methods: components.schemas.Request.properties.method.enum } });
  // A link brings its own request, unless it is dead.
  while (state.run?.isLoading) await pause(60_000, () => !state.run?.isLoading);
  if (!state.draft.text) setText(Object.values(examples)[0].text);
}

export function pickExample(name) {
  closeRun();
  resetZoom();
  setText(state.catalogue.examples[name].text);
}
