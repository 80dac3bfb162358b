"""Where a few users cannot be served, this keeps the others from sharing their fate."""

from dataclasses import replace

import numpy as np

from beamfocus.planning.solving import Solved, Solver
from beamfocus.solver.control import Control
from beamfocus.solver.worst_case.guarantee import Guarantee, certify

# Users are in conflict only if their SINR is under this.
_UNSERVED = 2.0
# It must also be this many times under what noise alone leaves.
_NOT_FOR_NOISE = 10.0
# Two users are, if each one's interference at the other, over that one's impairment, multiplies to this.
_MUTUAL = 0.02
# What the lowest margin may lose.
_LOSS = 10**-0.007
# Bystanders are asked for this many dB less than they get without the conflict, until that loss is kept to.
_CONCESSIONS_DB = (1.0, 2.2, 2.8, 5.0, 9.0, 15.0, 25.0)
_LEAST_GAIN = 1.25
_TIME_SHARE = 0.4


def spare_bystanders(
    solved: Solved[Guarantee], solve: Solver[Guarantee], control: Control
) -> Solved[Guarantee]:
    link = solved.link
    design = solved.design
    scene = link.scene
    if scene.has_reflections and not design.assessment.lowest and design.assessment.complete:
        return _without_the_cancelled(solved, solve, control)
    groups = _conflicts(solved)
    involved = sorted(user for group in groups for user in group)
    others = [user for user in range(link.demand_count) if user not in involved]
    if not groups or not others or control.out_of_time():
        return solved
    with control.part(_TIME_SHARE) as part:
        free = solve(scene.of_some(sorted(others + [group[0] for group in groups])), part)
    for concession_db in _CONCESSIONS_DB:
        gain = free.margin / solved.margin * 10 ** (-concession_db / 10)
        if gain < _LEAST_GAIN or control.out_of_time():
            break
        users = [
            replace(user, target=user.target * gain) if k in others else user
            for k, user in enumerate(scene.users)
        ]
        with control.part(_TIME_SHARE) as part:
            raised = solve(scene.with_users(users), part).design
        guarantee = replace(raised.assessment, targets=design.assessment.targets)
        if guarantee.lowest >= _LOSS * design.assessment.lowest:
            names = "; ".join(" and ".join(str(scene.users[user].id) for user in group) for group in groups)
            kept = replace(raised, assessment=guarantee, bound=design.bound)
            return Solved(link, kept.noting("conflict", users=names))
    return solved


def _without_the_cancelled(
    solved: Solved[Guarantee], solve: Solver[Guarantee], control: Control
) -> Solved[Guarantee]:
    """A user whom reflections leave no guarantee even alone gets no power, and the rest get it all."""
    link = solved.link
    design = solved.design
    scene = link.scene

    def has_hope(user: int) -> bool:
        if design.assessment.sinr[user] or control.out_of_time():
            return True
        with control.part(_TIME_SHARE / link.demand_count) as part:
            return bool(solve(scene.of_some([user]), part).margin)

    kept = list(filter(has_hope, range(link.demand_count))) if link.demand_count > 1 else []
    if not 0 < len(kept) < link.demand_count or control.out_of_time():
        return solved
    with control.part(2 * _TIME_SHARE) as part:
        rest = solve(scene.of_some(kept), part).design
    sent = rest.sent.placed(np.eye(link.demand_count)[:, kept])
    guarantee = replace(
        certify(link, sent.weights, control, solve.options.precision), peaks=rest.assessment.peaks
    )
    names = ", ".join(str(user.id) for k, user in enumerate(scene.users) if k not in kept)
    whole = replace(rest, sent=sent, assessment=guarantee, bound=design.bound)
    return Solved(link, whole.noting("unserved", users=names))


def _conflicts(solved: Solved[Guarantee]) -> list[list[int]]:
    """Groups of users that interfere with each other both ways, which no share of the power can mend."""
    link = solved.link
    guarantee = solved.design.assessment
    if link.demand_count < 3 or not 0 < min(guarantee.sinr) < _UNSERVED:
        return []
    sinr = np.array(guarantee.sinr)
    heard = np.abs(guarantee.worst_channels[: link.demand_count] @ solved.design.weights.T) ** 2
    np.fill_diagonal(heard, 0)
    shares = heard / (heard.sum(axis=1, keepdims=True) + 1)
    held = (sinr < _UNSERVED) & (sinr * _NOT_FOR_NOISE * link.demand_count < link.snrs)
    groups: list[set[int]] = []
    for pair in np.argwhere(np.triu(shares * shares.T * np.outer(held, held) > _MUTUAL)).tolist():
        joined = set(pair).union(*(group for group in groups if not group.isdisjoint(pair)))
        groups = [group for group in groups if group.isdisjoint(joined)] + [joined]
    return sorted(map(sorted, groups))
