"""The least total power that guarantees every target. The margin rises with it, so a secant finds it."""

import math
from dataclasses import replace

import numpy as np

from beamfocus.model.scene import Scene
from beamfocus.model.types import Real
from beamfocus.planning.solving import Solved, Solver
from beamfocus.solver.bound.dual import Multipliers, upper_bound
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.guarantee import certify

_MOST_SOLVES, _TIME_SHARE = 12, 0.5
# The first power, and the highest where there is no limit, over what the users would need each alone.
_FIRST, _HIGHEST = 2.0, 1e8
# A solve aims this far above the least power, in its logarithm. Weights that are within the second of it
# are only scaled down.
_AIM, _CLOSE = 0.04, 0.15
# The margin's slope in the logarithms is taken to be at least this, and a step at most this long.
_LEAST_SLOPE, _LONGEST_STEP = 0.02, 4.0
# If less than this share of the power is used, other limits hold the margin down.
_ALL_USED = 0.9
# Weights are scaled to leave so much over each target, since a new proof may be a little looser.
_SPARE = (1.0005, 1.004)
_BOUND_STEPS, _FIRST_BOUND = 5, 0.95


def least_power(scene: Scene, solve: Solver, control: Control) -> Solved:
    """Where the limits allow no such power, this is the design with the highest margin."""
    alone = _needed_alone(scene)
    highest = scene.power_budget if math.isfinite(scene.power_budget) else _HIGHEST * alone
    power, start = min(_FIRST * alone, highest), solve.options.warm_start
    if start:
        power = min(max(float(np.sum(np.abs(start.weights) ** 2)) * math.exp(_AIM), alone), highest)
    tried: list[Solved] = []
    for _ in range(_MOST_SOLVES):
        with control.part(_TIME_SHARE) as part:
            tried.append(last := solve(scene.within(power), part, start))
        step, start = _step(tried), last.as_start()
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
        return best if at_limit else best._replace(design=replace(best.design, upper_bound=None))
    multipliers = best.design.multipliers
    best = _scaled_down(best, solve, control)
    floor = max(alone, _power_bound(scene, multipliers, best.power)) if multipliers else alone
    bound = None if best.design.upper_bound is None else floor
    return best._replace(design=replace(best.design, upper_bound=None, least_power=bound))


def _needed_alone(scene: Scene) -> float:
    """No beam gives its user more than its power times the channel's at the estimate."""
    snrs = Downlink.of(scene, 1.0).snrs
    return sum(user.target / snr for user, snr in zip(scene.users, snrs, strict=True)) * (1 - 1e-9)


def _shortfalls(solved: Solved) -> tuple[Real, Real]:
    """With x times the power, each user's 1/margin at its worst point is a + b/x. Returns a and b."""
    link, guarantee = solved.link, solved.design.proved
    doubled = link.sinr(solved.design.weights * math.sqrt(2), guarantee.worst_channels)
    inverse = np.array([user.target for user in link.scene.users]) / (np.array(guarantee.sinr) + 1e-300)
    by_noise = np.clip(2 * (1 - np.array(guarantee.worst_sinr) / (doubled + 1e-300)), 0, 1)
    return inverse * (1 - by_noise), inverse * by_noise


def _step(tried: list[Solved]) -> float:
    """The logarithm of the factor on the last power that would leave no margin."""
    last = tried[-1]
    if not last.margin:
        return _LONGEST_STEP
    fixed, by_noise = _shortfalls(last)
    slope = float(np.mean(by_noise / (fixed + by_noise)))
    if (
        len(tried) > 1
        and tried[-2].margin
        and abs(apart := math.log(last.power / tried[-2].power)) > 2 * _AIM
    ):
        slope = (slope + math.log(last.margin / tried[-2].margin) / apart) / 2
    step = -math.log(last.margin) / min(max(slope, _LEAST_SLOPE), 1.0)
    return min(max(step, -_LONGEST_STEP), _LONGEST_STEP)


def _scaled_down(solved: Solved, solve: Solver, control: Control) -> Solved:
    """As far as the targets allow, by a new proof. Less power breaks no limit."""
    (fixed, by_noise), (link, design) = _shortfalls(solved), solved
    for spare in _SPARE:
        share = float(np.max(by_noise / np.maximum(1 / spare - fixed, 1e-300)))
        if not 0 < share < 1 or not control.may_prove():
            break
        smaller = design.scaled(math.sqrt(share))
        guarantee = certify(
            link, smaller.weights, control, solve.options.precision, design.proved.worst_units
        )
        if (candidate := Solved(link, replace(smaller, guarantee=guarantee))).margin >= 1:
            return candidate
    return solved


def _power_bound(scene: Scene, multipliers: Multipliers, enough: float) -> float:
    """If the power P allows no margin over m ≤ 1, the targets need P/m: no margin grows faster."""
    best, power, before = 0.0, _FIRST_BOUND * enough, None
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
        before, power = (power, margin), power * math.exp(min(max(step, -_LONGEST_STEP), _LONGEST_STEP))
    return best
