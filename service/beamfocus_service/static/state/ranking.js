// Which of several methods did best, by what the request asked for.

import { lowestRate, promisesAny, promisesOf } from "./promises.js";

// Results this close differ by less than the proof's own slack.
const TIE = 0.005;

// Higher is better, and an earlier entry decides.
function scores({ result }, isFrugal) {
  const level = result.margin_db ?? promisesOf(result)[0].db ?? -Infinity;
  if (result.margin_db === null || result.margin_db === undefined) return [result.slots ? lowestRate(result) : level];
  const meets = result.margin_db >= 0;
  return [Number(meets), meets ? -(result.slots?.length ?? 1) : 0, meets && isFrugal ? -10 * Math.log10(result.power_w) : level];
}

function compare(first, second) {
  return first.map((score, at) => score - second[at]).find((lead) => Math.abs(lead) > TIE) ?? 0;
}

// All that tie for the lead. One that promises nothing leads only where all do.
export function bestOf(jobs, isFrugal) {
  const done = jobs.filter((job) => job?.result);
  const rivals = done.some((job) => promisesAny(job.result)) ? done.filter((job) => promisesAny(job.result)) : done;
  return rivals.filter((job) => rivals.every((other) => compare(scores(job, isFrugal), scores(other, isFrugal)) >= 0));
}
