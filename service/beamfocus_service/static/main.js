// Starts the page. `state/` holds what is known and changes it; `views/` draws it, and holds none of it.

import { followAddress } from "./state/address.js";
import { loadCatalogue } from "./state/catalogue.js";
import { redo, restoreDraft, undo } from "./state/draft.js";
import { followList } from "./state/list.js";
import { followRun, pictureTheBest, solve } from "./state/run.js";
import { followText } from "./state/scene.js";
import { state, subscribe } from "./state/store.js";
import { followFixes, followStreams } from "./state/streams.js";
import { render } from "./vendor/preact.js";
import { Page } from "./views/page.js";

addEventListener("keydown", (event) => {
  if (!(event.ctrlKey || event.metaKey) || state.stream || event.target.matches("input:not([type=checkbox])")) return;
  const action = { z: event.shiftKey ? redo : undo, y: redo, enter: solve }[event.key.toLowerCase()];
  if (action) event.preventDefault();
  action?.();
});

subscribe(() => render(Page(state), document.body));
subscribe(pictureTheBest);
followText();
restoreDraft();
followAddress();
followRun();
followList();
followStreams();
followFixes();
loadCatalogue();
