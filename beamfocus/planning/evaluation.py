"""Precoders from anywhere: what they are worth, and their power at given points."""

import math
from typing import Any

import numpy as np

from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Real
from beamfocus.planning.solving import Solved
from beamfocus.solver.control import Control
from beamfocus.solver.design import Options
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.objectives.percentile import Percentile
from beamfocus.solver.objectives.worst_case import WorstCase
from beamfocus.solver.transmitter.base import Sendable

_CHUNK_ENTRIES = 1 << 18
# The points may take this long past the limit, since there is no looser answer for them.
_POINTS_GRACE_S = 1.0


def assess_as_given(scene: Scene, weights: Complex, options: Options, control: Control) -> Solved[Any]:
    link = Downlink.of(scene, float(np.sum(np.abs(weights) ** 2)) or 1.0)
    objective = (WorstCase if scene.has_proof else Percentile)(link, options, control)
    return Solved(link, objective.as_given(Sendable(link.from_watts(weights))))


def power_at_points(scene: Scene, weights: Complex, points: Real, control: Control) -> Real | None:
    """In watts, (points, precoders). None if time runs out."""
    link = Downlink.of(scene, 1.0)
    parts = []
    for chunk in np.array_split(
        scene.array.to_local(points), math.ceil(len(points) * link.element_count / _CHUNK_ENTRIES)
    ):
        if control.elapsed > control.time_limit + _POINTS_GRACE_S:
            return None
        parts.append(np.abs(link.channel(0, chunk) @ link.from_watts(weights).T) ** 2)
    # The channel above is in units of the first user's noise.
    power: Real = np.concatenate(parts) * scene.users[0].noise_power
    return power
