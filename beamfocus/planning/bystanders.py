"""Where a few users cannot be served, this keeps the others from sharing their fate."""

from dataclasses import replace

import numpy as np

from beamfocus.model.notice import Notice
from beamfocus.planning.solving import Solved, Solver
from beamfocus.solver.control import Control
from beamfocus.solver.guarantee import certify

# Users are in conflict only if their SINR is under this, and this many times under what noise alone leaves.
_UNSERVED, _NOT_FOR_NOISE = 2.0, 10.0
# Two users are, if each one's interference at the other, over that one's impairment, multiplies to this.
_MUTUAL = 0.02
# What the lowest margin may lose.
_LOSS = 10**-0.007
# The bystanders are asked for so many dB less than they get without the conflict, until that loss is kept to.
_CONCESSIONS_DB = (1.0, 2.2, 2.8, 5.0, 9.0, 15.0, 25.0)
_WORTH_IT, _TIME_SHARE = 1.25, 0.4


def spare_bystanders(solved: Solved, solve: Solver, control: Control) -> Solved:
    (link, design), scene = solved, solved.link.scene
    if scene.has_reflections and not design.proved.lowest and design.proved.complete:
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
        if gain < _WORTH_IT or control.out_of_time():
            break
        users = [
            replace(user, target=user.target * gain) if k in others else user
            for k, user in enumerate(scene.users)
        ]
        with control.part(_TIME_SHARE) as part:
            raised = solve(scene.with_users(users), part).design
        guarantee = replace(raised.proved, targets=design.proved.targets)
        if guarantee.lowest >= _LOSS * design.proved.lowest:
            names = "; ".join(" and ".join(str(scene.users[user].id) for user in group) for group in groups)
            detail = (
                f"The array cannot tell users {names} apart, so they hold each other down. The others were "
                "raised above them. Send `slots` to serve them at different times."
            )
            notices = (*raised.notices, Notice("users_conflict", detail))
            kept = replace(raised, guarantee=guarantee, upper_bound=design.upper_bound, notices=notices)
            return Solved(link, kept)
    return solved


def _without_the_cancelled(solved: Solved, solve: Solver, control: Control) -> Solved:
    """A user whom reflections leave no guarantee even alone gets no power, and the rest get it all."""
    (link, design), scene = solved, solved.link.scene

    def has_hope(user: int) -> bool:
        if design.proved.sinr[user] or control.out_of_time():
            return True
        with control.part(_TIME_SHARE / link.demand_count) as part:
            return bool(solve(scene.of_some([user]), part).margin)

    kept = list(filter(has_hope, range(link.demand_count))) if link.demand_count > 1 else []
    if not 0 < len(kept) < link.demand_count or control.out_of_time():
        return solved
    with control.part(2 * _TIME_SHARE) as part:
        rest = solve(scene.of_some(kept), part).design
    rows = np.eye(link.demand_count)[:, kept]
    weights, parts = (
        rows @ rest.weights,
        rest.parts and rest.parts._replace(digital=rows @ rest.parts.digital),
    )
    names = ", ".join(str(user.id) for k, user in enumerate(scene.users) if k not in kept)
    detail = f"No guarantee was found for user(s) {names} even alone, so all the power goes to the others."
    guarantee = certify(link, weights, control, solve.options.precision)
    notices = (*rest.notices, Notice("user_unserved", detail))
    return Solved(
        link,
        replace(
            rest,
            weights=weights,
            parts=parts,
            guarantee=guarantee,
            upper_bound=design.upper_bound,
            notices=notices,
        ),
    )


def _conflicts(solved: Solved) -> list[list[int]]:
    """Groups of users that interfere with each other both ways, which no share of the power can mend."""
    link, guarantee = solved.link, solved.design.proved
    if link.demand_count < 3 or not 0 < min(guarantee.sinr) < _UNSERVED:
        return []
    sinr, heard = (
        np.array(guarantee.sinr),
        np.abs(guarantee.worst_channels[: link.demand_count] @ solved.design.weights.T) ** 2,
    )
    np.fill_diagonal(heard, 0)
    shares = heard / (heard.sum(axis=1, keepdims=True) + 1)
    held = (sinr < _UNSERVED) & (sinr * _NOT_FOR_NOISE * link.demand_count < link.snrs)
    groups: list[set[int]] = []
    for pair in np.argwhere(np.triu(shares * shares.T * np.outer(held, held) > _MUTUAL)).tolist():
        joined = set(pair).union(*(group for group in groups if not group.isdisjoint(pair)))
        groups = [group for group in groups if group.isdisjoint(joined)] + [joined]
    return sorted(map(sorted, groups))
