// Which of several methods did best, by what the request asked for.

import { hasProof, isOnAverage, lowestRate, promisesOf } from "./promises.js";

// Results this close differ by less than the proof's own slack.
const TIE = 0.005;

const has = (value) => value !== null && value !== undefined;

// The one figure that all have: the proof if each always holds, and otherwise the reliable level.
export function figureOf(results) {
  const isProved = results.every((result) => hasProof(result) && !isOnAverage(result)) || !results.every((result) => result.reliability);
  const level = (whose) => (isProved ? whose.worst_case_sinr_db : whose.reliable_sinr_db) ?? -Infinity;
  // A result's own margin goes by its proof, if it has one.
  const margin = (result, user) => (isProved || !hasProof(result) || !has(user.margin_db) ? (user.margin_db ?? -Infinity) : user.margin_db + level(user) - user.worst_case_sinr_db);
  return {
    kind: results.flatMap((result) => promisesOf(result)).find((promise) => promise.isProof === isProved).kind,
    level,
    margin: (result) => (result.users.some((user) => has(user.margin_db)) ? Math.min(...result.users.map((user) => margin(result, user))) : null),
    rate: (result) => (isProved ? lowestRate(result) : Math.min(...result.users.map((user) => user.reliable_rate ?? 0))),
  };
}

// Higher is better, and an earlier entry decides.
function scores({ result }, figure, wantsLeastPower) {
  const margin = figure.margin(result);
  if (margin === null) return [result.slots ? figure.rate(result) : figure.level(result)];
  const meets = margin >= 0;
  return [Number(meets), meets ? -(result.slots?.length ?? 1) : 0, meets && wantsLeastPower ? -10 * Math.log10(result.power_w) : margin];
}

function compare(first, second) {
  return first.map((score, at) => score - second[at]).find((lead) => Math.abs(lead) > TIE) ?? 0;
}

// All that tie for the lead. One that promises nothing leads only where all do.
export function bestOf(jobs, wantsLeastPower) {
  const done = jobs.filter((job) => job?.result);
  if (!done.length) return [];
  const figure = figureOf(done.map((job) => job.result));
  const promising = done.filter((job) => figure.level(job.result) > -Infinity);
  const rivals = promising.length ? promising : done;
  return rivals.filter((job) => rivals.every((other) => compare(scores(job, figure, wantsLeastPower), scores(other, figure, wantsLeastPower)) >= 0));
}
