"""Precoders from anywhere: what they are worth, and their power at given points."""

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
from beamfocus.solver.percentile.channels.power_map import mean_powers
from beamfocus.solver.transmitter.sendable import Sendable

# Up to this many points each have paths of their own. More share them with their neighbours.
_CELLS = 256
# At each point, where the mean power has no closed form.
_TRIALS = 128
# The points may take this long past the limit, since there is no looser answer for them.
_POINTS_GRACE_S = 1.0


def assess_as_given(scene: Scene, weights: Complex, options: Options, control: Control) -> Solved[Any]:
    link = Downlink.of(scene, float(np.sum(np.abs(weights) ** 2)) or 1.0)
    objective = (WorstCase if scene.has_proof else Percentile)(link, options, control)
    return Solved(link, objective.as_given(Sendable(link.from_watts(weights))))


def power_at_points(scene: Scene, weights: Complex, points: Real, control: Control) -> Real | None:
    """Each precoder's mean power at each point in watts, (points, precoders); or None if time runs out."""
    powers = np.empty((len(points), len(weights)))
    for some, found in mean_powers(scene, weights, points, _CELLS, _TRIALS):
        if control.elapsed > control.time_limit + _POINTS_GRACE_S:
            return None
        powers[some] = found
    return powers
