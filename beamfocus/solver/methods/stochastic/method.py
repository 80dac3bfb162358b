"""`stochastic`: a descent that sharpens the percentile, whose weights must also beat some rivals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.solver.control import Control, OutOfTimeError
from beamfocus.solver.design import Design, MethodOutput, Options, Proposal
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.methods import baselines
from beamfocus.solver.methods.exact.method import exact
from beamfocus.solver.methods.stochastic.starts import fitted_start
from beamfocus.solver.objectives.percentile import Estimate, Percentile
from beamfocus.solver.optimizers.descent import Descent, Stage
from beamfocus.solver.percentile.reliable_zones import search_seconds
from beamfocus.solver.transmitter import transmitter_of
from beamfocus.solver.transmitter.digital import Whitened
from beamfocus.solver.transmitter.sendable import Sendable

# Rival starts go through this, and the best goes on.
_RACE = (Stage(8, 12),)
_STAGES = (Stage(8, 60), Stage(32, 100), Stage(128, 150), Stage(512, 100))
# How often the zones' loudest points are found, and designed for.
_ZONE_ROUNDS = 2
# Of the time limit: the most that the last search for them is taken to need.
_ZONES_SHARE = 0.35
# A stream starts afresh unless its last weights still give this share of their level.
_STILL_GOOD = 0.3
# Under this SINR, users may be in conflict, and the best beams are nothing like those that avoid each other.
_CONFLICT = 2.0
# With a smaller share of the trials below the level, the worst case is nearly the same goal.
_NEARLY_ALWAYS = 0.045
# Of the time that is left.
_EXACT_SHARE = 0.6


def stochastic(link: Downlink, options: Options, control: Control) -> MethodOutput:
    simple = baselines.regularized_zero_forcing(link, options, control).weights
    if link.zones:
        control.proof_s = min(search_seconds(link.zones), _ZONES_SHARE * control.time_limit)
    objective = Percentile(link, options, control)
    try:
        objective.draw()
    except OutOfTimeError:
        return Proposal(simple)
    if objective.is_reached.any():
        design = _designed(objective, simple)
    else:
        design = objective.assess(transmitter_of(link).send(simple).scaled(0.0))
    dark = [str(user.id) for user, lit in zip(link.scene.users, objective.is_reached, strict=True) if not lit]
    return design.noting("unreached", users=", ".join(dark)) if dark else design


def _designed(objective: Percentile, simple: Complex) -> Design[Estimate]:
    link, options, control = objective.link, objective.options, objective.control
    last = _last_weights(objective)
    free = _afresh(objective, simple) if last is None else _descend(objective, _following(objective), last)
    if options.on_best:
        options.on_best(Proposal(free))
    sent = max(_fitted(objective, free, last), transmitter_of(link).send(simple), key=objective.level_sent)
    designs = [objective.assess(sent)]
    if _exact_may_win(objective, sent) and not control.out_of_time():
        designs += map(objective.assess, _from_exact(objective))
    return designs[0] if len(designs) == 1 else max(designs, key=objective.worth)


def _descend(objective: Percentile, stages: Sequence[Stage], weights: Complex) -> Complex:
    return Descent(stages, Whitened).run(objective, weights, objective.control).weights


def _following(objective: Percentile) -> Sequence[Stage]:
    """The stages for a stream's last weights, which are nearly right. Only a limit needs the sharpest."""
    return _STAGES[1:] if len(objective.link.element_limits) or objective.source.is_certain else _STAGES[1:3]


def _last_weights(objective: Percentile) -> Complex | None:
    """A stream's last weights, as they were or moved with their users, if they are still a good start."""
    scene = objective.link.scene
    # Among the antennas, a step changes the whole channel, and the last weights lead to a poorer optimum.
    is_among = (
        len(scene.array.panels) == 1 and min(map(scene.distance_to, scene.users)) < scene.array.aperture
    )
    if not (previous := objective.options.warm_start) or is_among:
        return None
    kept = objective.link.from_watts(previous.weights)
    best = max(kept, objective.link.moved_with_users(kept, previous.centers), key=objective.level)
    if objective.level(best) < _STILL_GOOD * previous.sinr:
        return None
    # A user who walks out of a shadow has a better path, which no descent would reach from the old one.
    has_better = objective.source.has_shadows and fitted_start(objective, best) is not best
    return None if has_better else best


def _afresh(objective: Percentile, simple: Complex) -> Complex:
    """Descends from fitted beams or from the simple weights, whichever promise more.

    A fitted beam relies on one panel. Simple weights use them all, which may do better in the end.
    """
    starts = [fitted_start(objective), simple]
    if len(objective.link.scene.array.panels) > 1:
        starts = [_descend(objective, _RACE, start) for start in starts]
    stages = _STAGES[:2] if objective.options.is_rough else _STAGES
    return _descend(objective, stages, max(starts, key=objective.level))


def _fitted(objective: Percentile, free: Complex, near: Complex | None) -> Sendable:
    """Fits free weights to the zones' peaks, and then to the radio."""
    control = objective.control
    for _ in range(_ZONE_ROUNDS if objective.link.zones else 0):
        if control.design_time_left <= control.proof_s:
            control.cut_short = True
            break
        objective.refine(free)
        free = _descend(objective, _STAGES[2:], free)
    transmitter = transmitter_of(objective.link)
    if near is None:
        weights = transmitter.search(objective, free, control)
    else:
        weights = transmitter.constrain(objective, free, near, control).weights
    return transmitter.fit(objective, weights, objective.options.seed, control)


def _exact_may_win(objective: Percentile, sent: Sendable) -> bool:
    """Whether `exact` is worth running as a rival. With reflections or errors it has gained nothing."""
    if not objective.source.is_certain:
        return False
    link = objective.link
    transmitter = transmitter_of(link)
    sinrs = np.exp(objective.log_levels(sent.weights)) * link.targets[objective.is_reached]
    return bool(
        transmitter.projection
        or transmitter.steps
        or (objective.options.goal != "sum_rate" and sinrs.min() < _CONFLICT)
        or objective.share < _NEARLY_ALWAYS
    )


def _from_exact(objective: Percentile) -> list[Sendable]:
    """The weights of `exact`, as they are and after a descent from them."""
    with objective.control.part(_EXACT_SHARE) as part:
        sent = exact(objective.link, replace(objective.options, warm_start=None, on_best=None), part).sent
    if not sent.weights.any(axis=1).all():
        return []
    if transmitter_of(objective.link).projection or objective.control.out_of_time():
        return [sent]
    return [sent, _fitted(objective, _descend(objective, _STAGES[2:], sent.weights), None)]
