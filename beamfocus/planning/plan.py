"""What is solved for, in which loops, and the trials that follow."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from beamfocus.model.scene import Scene
from beamfocus.planning.bystanders import spare_bystanders
from beamfocus.planning.corrected_targets import with_corrected_targets
from beamfocus.planning.grouping import Grouping
from beamfocus.planning.least_power import least_power
from beamfocus.planning.slot_advice import with_slot_advice
from beamfocus.planning.slots import find_slots, solve_groups
from beamfocus.planning.solving import Slots, Solved, Solver
from beamfocus.solver.control import Control
from beamfocus.solver.methods import METHODS
from beamfocus.solver.objectives.percentile import Percentile
from beamfocus.solver.percentile.channels import channel_source
from beamfocus.solver.percentile.reliability import Purpose, run_trials

# With the least power in each slot, finding the slots may take this share of the time.
_GROUPING_SHARE = 0.5


@dataclass(frozen=True)
class Plan:
    """What a request asks of the solves.

    groups: the slots' users, if they are given.

    most_in_a_slot: None if all users are served at once.
    earlier: a stream's last grouping.
    """

    min_power: bool
    has_targets: bool
    groups: Grouping
    most_in_a_slot: int | None
    earlier: Grouping | None


def carry_out(plan: Plan, scene: Scene, solve: Solver[Any], control: Control) -> Slots:
    design = partial(_designs, plan, solve)
    if plan.has_targets and solve.objective is Percentile:  # a proof is never corrected
        slots = with_corrected_targets(scene, design, plan.min_power, control)
    else:
        slots = design(scene, control)
    slots = with_trials(slots, solve.options.seed, control)
    is_robust = solve.method is METHODS["stochastic"] or _is_exact(solve, scene)
    if is_robust and plan.most_in_a_slot is None and not plan.has_targets and solve.options.goal == "max_min":
        return {group: with_slot_advice(solved, solve, control) for group, solved in slots.items()}
    return slots


def _is_exact(solve: Solver[Any], scene: Scene) -> bool:
    return solve.method is METHODS["exact"] and scene.has_proof


def _designs(plan: Plan, solve: Solver[Any], scene: Scene, control: Control) -> Slots:
    def solve_slot(some: Scene, part: Control) -> Solved[Any]:
        return least_power(some, solve, part) if plan.min_power else solve(some, part)

    if plan.most_in_a_slot is None:
        solved = solve_slot(scene, control) if plan.min_power else _at_full_power(scene, solve, control)
        return {tuple(range(len(scene.users))): solved}
    if plan.groups:
        return solve_groups(scene, plan.groups, solve_slot, control)
    with control.part(_GROUPING_SHARE if plan.min_power else 1.0) as part:
        slots = find_slots(scene, plan.most_in_a_slot, plan.has_targets, solve, part, plan.earlier)
    return solve_groups(scene, list(slots), solve_slot, control) if plan.min_power else slots


def _at_full_power(scene: Scene, solve: Solver[Any], control: Control) -> Solved[Any]:
    solved = solve.whole(scene, control)
    return spare_bystanders(solved, solve, control) if _is_exact(solve, scene) else solved


def with_trials(slots: Slots, seed: int, control: Control) -> Slots:
    """Runs each slot's trials, if the scene has a reliability, in a share of the reserved time."""
    if not next(iter(slots.values())).link.scene.reliability:
        return slots
    control.reserved_s = 0.0
    tried = {}
    left = sum(map(len, slots))
    for group, slot in slots.items():
        with control.part(len(group) / left) as part:
            tried[group] = _tried(slot, seed, part)
        left -= len(group)
    return tried


def _tried(slot: Solved[Any], seed: int, control: Control) -> Solved[Any]:
    guaranteed = slot.proof.sinr if slot.proof else [0.0] * slot.link.demand_count
    source = channel_source(slot.link)
    trials = run_trials(source, slot.design.weights, guaranteed, Purpose.PROMISE.rng(seed), control)
    dark = [
        str(user.id)
        for user, level in zip(slot.link.scene.users, trials.levels, strict=False)
        if not level.sinr
    ]
    is_noted = any(finding.name == "unreached" for finding in slot.design.findings)
    if dark and not is_noted and source.has_shadows and slot.design.weights.any(axis=1).all():
        slot = replace(slot, design=slot.design.noting("unreached", users=", ".join(dark)))
    return slot.with_trials(trials)
