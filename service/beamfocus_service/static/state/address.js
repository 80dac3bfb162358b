// Opens what the address names: on a link, a reload, and Back or Forward.

import { setText } from "./draft.js";
import { go, idsInAddress } from "./history.js";
import { openJobs } from "./run.js";

export function openLink(id) {
  go([id]);
  openJobs([id], { adopt: true });
}

export function followAddress() {
  const open = (isReload) => {
    const { seen, text, answers } = history.state ?? {};
    if (text && !isReload) setText(text);
    // After a reload, the draft may be newer than the jobs.
    openJobs(idsInAddress(), { adopt: isReload ? !seen : !text, text: (isReload || text) && answers ? answers : null });
    history.replaceState({ ...history.state, seen: true }, "");
  };
  addEventListener("popstate", () => open(false));
  open(true);
}
