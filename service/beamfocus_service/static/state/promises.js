// What a result promises. Only a proof that always holds is "guaranteed".

export const isOnAverage = (result) => result.holds === "on_average";
// Release 0.1.0 stored proofs with no `holds`, and no reliability.
export const hasProof = (result) => Boolean(result.holds) || !result.reliability;
// Whether it promises its weakest user anything at all.
export const promisesAny = (result) => (hasProof(result) ? result.worst_case_sinr > 0 : typeof result.reliable_sinr_db === "number");

// Each has a level, its kind, and what that means. The first is the one to count on.
// `whose` is the result, or one of its users.
export function promisesOf(result, whose = result) {
  const share = `${Number((100 * result.reliability).toPrecision(6))}%`;
  const proved = isOnAverage(result)
    ? { kind: "on average", meaning: "This is proved for the mean over scatter and errors, so a user may get less." }
    : { kind: "guaranteed", meaning: "This is a proof: no user gets less, anywhere in its region." };
  if (whose.confidence) {
    const confidence = `${Number((100 * whose.confidence).toPrecision(4))}%`;
    proved.kind += whose === result ? ` in ${confidence} regions` : ` in its ${confidence} region`;
    proved.meaning += ` A region holds its user ${confidence} of the time, and outside it nothing is proved.`;
  }
  const source = result.users.some((user) => user.reports) ? "random trials, corrected by the users' reports" : "random trials";
  const reliable = { kind: `${share} of the time`, meaning: `Each user gets at least this ${share} of the time. It comes from ${source}, and is no proof.` };
  Object.assign(proved, { db: whose.worst_case_sinr_db, isProof: true });
  Object.assign(reliable, { db: whose.reliable_sinr_db, isProof: false });
  if (!hasProof(result)) return [reliable];
  if (!result.reliability) return [proved];
  const isCorrected = result.users.some((user) => user.reports && user.reliable_sinr_db < user.worst_case_sinr_db);
  return (isOnAverage(result) || isCorrected) && result.reliable_sinr_db !== null ? [reliable, proved] : [proved, reliable];
}

// The lowest of the users' rates, by the proof or else by the reliable levels.
export const lowestRate = (result) => (hasProof(result) ? result.worst_case_rate : Math.min(...result.users.map((user) => user.reliable_rate ?? 0)));
