// Opens what the address names: on a link, a reload, and Back or Forward.

import { setText } from "./draft.js";
import { filtersInAddress, go, idsInAddress, streamInAddress } from "./history.js";
import { setFilters } from "./list.js";
import { openJobs } from "./run.js";
import { watch } from "./streams.js";

export function openLink(id) {
  go([id]);
  openJobs([id], { adopt: true });
}

function open(isReload) {
  const { seen, text, answers = null } = history.state ?? {};
  const ids = idsInAddress();
  watch(streamInAddress());
  setFilters(filtersInAddress());
  // Jobs come back with the text that they answer. After a reload, the draft may be newer, and stays.
  const own = ids.length ? answers : text;
  if (own && !isReload) setText(own);
  openJobs(ids, { adopt: !(isReload && seen), text: answers });
  history.replaceState({ ...history.state, seen: true }, "");
}

export function followAddress() {
  addEventListener("popstate", () => open(false));
  open(true);
}
