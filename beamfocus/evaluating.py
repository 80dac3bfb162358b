"""Precoders from anywhere: their proof, and their power at given points."""

import math

import numpy as np

from beamfocus.advice import about_convention, about_given_weights
from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Real
from beamfocus.planning.solving import Solved
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.guarantee import Precision, certify, prove_zones

_CHUNK_ENTRIES = 1 << 18
# The points may take this long past the limit, since there is no looser answer for them.
_POINTS_GRACE_S = 1.0


def prove_as_given(scene: Scene, weights: Complex, control: Control, precision: Precision) -> Solved:
    link = Downlink.of(scene, float(np.sum(np.abs(weights) ** 2)) or 1.0)
    unit = link.from_watts(weights)
    peaks = prove_zones(link.zones, unit, control, precision) if link.zones else None
    guarantee = certify(link, unit, control, precision)
    notices = about_convention(link, unit) + about_given_weights(scene, weights)
    return Solved(link, Design(unit, guarantee, notices=notices, peaks=peaks, as_given=weights))


def power_at_points(scene: Scene, weights: Complex, points: Real, control: Control) -> Real | None:
    """In watts, (points, precoders). None if time runs out."""
    link, parts = Downlink.of(scene, 1.0), []
    for chunk in np.array_split(
        link.to_local(points), math.ceil(len(points) * link.element_count / _CHUNK_ENTRIES)
    ):
        if control.elapsed > control.time_limit + _POINTS_GRACE_S:
            return None
        parts.append(np.abs(link.channel(0, chunk) @ link.from_watts(weights).T) ** 2)
    # The channel above is in units of the first user's noise.
    power: Real = np.concatenate(parts) * scene.noise_powers[0]
    return power
