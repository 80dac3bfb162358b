// What a result promises. Only a proof that always holds is "guaranteed".

export const isOnAverage = (result) => result.holds === "on_average";

// Each has a level and its kind, in words. The first is the one to count on.
export function promisesOf(result) {
  const proved = { db: result.worst_case_sinr_db, kind: isOnAverage(result) ? "on average" : "guaranteed" };
  if (typeof result.reliable_sinr_db !== "number") return [proved];
  const reliable = { db: result.reliable_sinr_db, kind: `${Number((100 * result.reliability).toPrecision(6))}% of the time` };
  return isOnAverage(result) ? [reliable, proved] : [proved, reliable];
}
