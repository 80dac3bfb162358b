"""Targets for users whose levels are corrected, by reports or beyond a survey."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from beamfocus.model.scene import Scene
from beamfocus.planning.solving import Slots, Solved
from beamfocus.solver.control import Control

# A link that is this many dB short is down, and more power would not bring it back.
_MOST_ADDED_DB = 30.0
_LEAST_ADDED_DB = 0.2
# Of the margin that the others seem to have, this share is spent.
_SPENT = 0.9
_TRIES = 3
_TIME_SHARE = 0.5


def with_corrected_targets(
    scene: Scene, design: Callable[[Scene, Control], Slots], min_power: bool, control: Control
) -> Slots:
    """Designs for the corrected targets, as far as the other users' margins pay for that.

    Where they do not, the largest corrections are cut to a common ceiling.
    """
    if max(user.reduction_db for user in scene.users) <= 0:
        return design(_raised(scene, 0.0), control)

    def designed(most_db: float) -> Slots:
        with control.part(_TIME_SHARE) as part:
            return design(_raised(scene, most_db), part)

    if _harms_nobody(whole := designed(_MOST_ADDED_DB)):
        return whole
    plain = designed(0.0)
    most_db = min(
        _affordable_db(slot, scene.power_budget if min_power else slot.power) for slot in plain.values()
    )
    for _ in range(_TRIES):
        if most_db < _LEAST_ADDED_DB or control.out_of_time():
            break
        if _harms_nobody(partly := designed(most_db)):
            return partly
        most_db /= 2
    return plain


def _raised(scene: Scene, most_db: float) -> Scene:
    return scene.with_users(
        replace(user, target=user.target * 10 ** (min(user.reduction_db, most_db) / 10))
        for user in scene.users
    )


def _harms_nobody(slots: Slots) -> bool:
    return all(len(group) == 1 or slot.margin >= 1 for group, slot in slots.items())


def _affordable_db(slot: Solved[Any], budget: float) -> float:
    """The highest ceiling that a budget in watts allows, if each level is in proportion to its power."""
    powers = slot.link.power * np.sum(np.abs(slot.design.weights) ** 2, axis=1)
    available = _SPENT * slot.margin * budget
    ceilings_db = np.arange(0, _MOST_ADDED_DB, _LEAST_ADDED_DB)
    added_db = np.clip([user.reduction_db for user in slot.link.scene.users], 0, ceilings_db[:, None])
    return float(ceilings_db[10 ** (added_db / 10) @ powers <= available].max(initial=0))
