"""Tells users who limit each other, and did not ask for slots, what slots would give them."""

from dataclasses import replace
from typing import Any

from beamfocus.planning.slots import SlotSearch, lowest_rate, solve_groups
from beamfocus.planning.solving import Solved, Solver
from beamfocus.solver.control import Control
from beamfocus.solver.percentile.channels import channel_source

# Slots are advised if they multiply the lowest rate by this.
_GAIN = 2.0
# The slots are solved only this closely, since their weights are thrown away.
_GAP_GOAL_DB = 2.0
# Of the time that is left.
_TIME_SHARE = 0.5


def with_slot_advice(solved: Solved[Any], solve: Solver[Any], control: Control) -> Solved[Any]:
    """A bound and then an estimate rule out most scenes. The advice itself rests on assessments."""
    link = solved.link
    design = solved.design
    rate = lowest_rate([solved.margin])
    if link.demand_count < 2 or control.cut_short or _has_no_level(solved):
        return solved
    # With two slots or more, the weakest user shares the time with at least one other.
    snrs = channel_source(link).snrs
    if lowest_rate([min(snrs), max(snrs)]) < _GAIN * rate:
        return solved
    # It is no part of `control`: if this time runs out, the answer is as good as it was.
    spare = Control(_TIME_SHARE * control.design_time_left)
    groups, estimate = SlotSearch(link.scene, link.demand_count - 1, False, solve, spare).guess()
    if estimate < _GAIN * rate or spare.out_of_time():
        return solved
    roughly = replace(solve, options=replace(solve.options, gap_goal_db=_GAP_GOAL_DB, is_rough=True))
    shared = lowest_rate(slot.margin for slot in solve_groups(link.scene, groups, roughly, spare).values())
    if shared < _GAIN * rate:
        return solved
    weakest = link.scene.users[design.assessment.sinr.index(min(design.assessment.sinr))]
    noted = design.noting("slots_gain", user=weakest.id, rate=rate, slots=len(groups), shared=shared)
    return replace(solved, design=noted)


def _has_no_level(solved: Solved[Any]) -> bool:
    return not (solved.proof or (solved.trials and solved.trials.levels))
