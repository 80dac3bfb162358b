"""The least total power that guarantees every target. The margin rises with it, so a secant finds it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from beamfocus.model.scene import Scene
from beamfocus.planning.solving import Solved, Solver
from beamfocus.solver.control import Control
from beamfocus.solver.design import Bound
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.percentile.channels import channel_source
from beamfocus.solver.worst_case.bound.dual import Multipliers, upper_bound

_MOST_SOLVES = 12
_TIME_SHARE = 0.5
# The first power, over what the users would need each alone.
_FIRST = 2.0
# The highest, likewise, where there is no limit.
_HIGHEST = 1e8
# A solve aims this far above the least power, in its logarithm.
_AIM = 0.04
# Weights that are this close to it are only scaled down.
_CLOSE = 0.15
# Both are in the logarithms of margin and power.
_LEAST_SLOPE = 0.02
_LONGEST_STEP = 4.0
# If less than this share of the power is used, other limits hold the margin down.
_ALL_USED = 0.9
# Weights are scaled to leave this much over each target, since a new proof may be a little looser.
_SPARE = (1.0005, 1.004)
_BOUND_STEPS = 5
# The bound's first power, as a share of one that is enough.
_FIRST_BOUND = 0.95


def least_power(scene: Scene, solve: Solver[Any], control: Control) -> Solved[Any]:
    """The design that meets every target with the least power, or else has the highest margin."""
    alone = _needed_alone(scene)
    highest = scene.power_budget if math.isfinite(scene.power_budget) else _HIGHEST * alone
    power = min(_FIRST * alone, highest)
    if start := solve.options.warm_start:
        power = min(max(float(np.sum(np.abs(start.weights) ** 2)) * math.exp(_AIM), alone), highest)
    tried: list[Solved[Any]] = []
    for _ in range(_MOST_SOLVES):
        with control.part(_TIME_SHARE) as part:
            tried.append(last := solve(scene.within(power), part, start))
        step = _step(tried, solve, control)
        start = last.as_start()
        at_the_top = last.margin < 1 and (power >= highest or last.power < _ALL_USED * power)
        if at_the_top or (last.margin >= 1 and step > -_CLOSE) or control.out_of_time():
            break
        power = min(last.power * math.exp(step + _AIM), highest)
    if not (enough := [each for each in tried if each.margin >= 1]):
        if math.isfinite(scene.power_budget) and tried[-1].link.power < highest:
            with control.part(1.0) as part:
                tried.append(solve(scene, part, start))
        enough = [max(tried, key=lambda each: each.margin)]
    best = min(enough, key=lambda each: each.power)
    if best.margin < 1:
        # Only a bound for the request's own limits says anything of the targets.
        at_limit = best.link.power >= scene.power_budget
        return best if at_limit else Solved(best.link, replace(best.design, bound=Bound()))
    level, multipliers, _ = best.design.bound
    best = _scaled_down(best, solve, control)
    floor = max(alone, _power_bound(scene, multipliers, best.power)) if multipliers else alone
    return Solved(best.link, replace(best.design, bound=Bound(least_power=None if level is None else floor)))


def _needed_alone(scene: Scene) -> float:
    """The power that the users would need with no interference. With a proof, that is a lower bound."""
    link = Downlink.of(scene, 1.0)
    # A user whom no path reaches has no such power, and counts as if it were in sight.
    snrs = [snr or direct for snr, direct in zip(channel_source(link).snrs, link.snrs, strict=True)]
    return sum(user.target / snr for user, snr in zip(scene.users, snrs, strict=True)) * (1 - 1e-9)


def _step(tried: list[Solved[Any]], solve: Solver[Any], control: Control) -> float:
    """The logarithm of the factor on the last power that would leave no margin."""
    last = tried[-1]
    if not last.margin:
        return _LONGEST_STEP
    slope = float(np.mean(solve.objective(last.link, solve.options, control).noise_shares(last.design)))
    if (
        len(tried) > 1
        and tried[-2].margin
        and abs(apart := math.log(last.power / tried[-2].power)) > 2 * _AIM
    ):
        slope = (slope + math.log(last.margin / tried[-2].margin) / apart) / 2
    step = -math.log(last.margin) / min(max(slope, _LEAST_SLOPE), 1.0)
    return min(max(step, -_LONGEST_STEP), _LONGEST_STEP)


def _scaled_down(solved: Solved[Any], solve: Solver[Any], control: Control) -> Solved[Any]:
    """The design, scaled down as far as the targets allow.

    With x times the power, each user's 1/margin is a + b/x.
    """
    objective = solve.objective(solved.link, solve.options, control)
    targets = np.array([user.target for user in solved.link.scene.users])
    inverse = targets / (np.array(solved.design.assessment.sinr) + 1e-300)
    by_noise = inverse * objective.noise_shares(solved.design)
    for spare in _SPARE:
        share = float(np.max(by_noise / np.maximum(1 / spare - (inverse - by_noise), 1e-300)))
        if not 0 < share < 1 or not control.may_prove():
            break
        if (
            smaller := Solved(solved.link, objective.scaled_down(solved.design, math.sqrt(share)))
        ).margin >= 1:
            return smaller
    return solved


def _power_bound(scene: Scene, multipliers: Multipliers, enough: float) -> float:
    """A lower bound on the power that the targets need.

    If the power P allows no margin over m ≤ 1, the targets need P/m: no margin grows faster.
    """
    best = 0.0
    power = _FIRST_BOUND * enough
    before = None
    for _ in range(_BOUND_STEPS):
        margin = upper_bound(Downlink.of(scene.within(power), power), multipliers) / scene.least_target
        if not 0 < margin < math.inf:
            break
        if margin <= 1:
            best = max(best, power / margin)
        if 0.999 < margin <= 1:
            break
        slope = math.log(margin / before[1]) / math.log(power / before[0]) if before else 1.0
        step = -math.log(margin * 1.0005) / min(max(slope, _LEAST_SLOPE), 1.0)
        before = power, margin
        power *= math.exp(min(max(step, -_LONGEST_STEP), _LONGEST_STEP))
    return best
