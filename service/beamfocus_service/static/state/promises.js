// What a result promises. Only a proof that always holds is "guaranteed".

export const isOnAverage = (result) => result.holds === "on_average";
// Release 0.1.0 stored proofs with no `holds`, and no reliability.
export const hasProof = (result) => Boolean(result.holds) || !result.reliability;
// Whether it promises its weakest user anything at all.
export const promisesAny = (result) => (hasProof(result) ? result.worst_case_sinr > 0 : typeof result.reliable_sinr_db === "number");

// Each has a level and its kind, in words. The first is the one to count on.
export function promisesOf(result) {
  const proved = { db: result.worst_case_sinr_db, kind: isOnAverage(result) ? "on average" : "guaranteed" };
  const reliable = { db: result.reliable_sinr_db, kind: `${Number((100 * result.reliability).toPrecision(6))}% of the time` };
  if (!hasProof(result)) return [reliable];
  if (typeof result.reliable_sinr_db !== "number") return [proved];
  return isOnAverage(result) ? [reliable, proved] : [proved, reliable];
}

// The lowest of the users' rates, by the proof or else by the reliable levels.
export const lowestRate = (result) => (hasProof(result) ? result.worst_case_rate : Math.min(...result.users.map((user) => user.reliable_rate ?? 0)));
