"""A proved ceiling on the power in each protected zone.

To bound a zone's power P from above, we bound c/(P + noise) from below, with the same proof as for an SINR.
The constant c is `ZONE_SIGNAL`.
"""

import math

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import ZONE_SIGNAL, Downlink
from beamfocus.solver.numerics.chebyshev import AXES
from beamfocus.solver.worst_case.guarantee.proof import Peaks, certify
from beamfocus.solver.worst_case.guarantee.region import Precision

# The proof needs a noise. Each zone's is set this far under the highest power that a first look finds there.
_OVER_NOISE = 30
# But no lower than this share of what a beam at the zone would give it, or rounding would swamp it.
_DEEPEST_NULL = 1e-13
_PROBES = np.vstack([np.zeros(AXES), np.eye(AXES), -np.eye(AXES)])
# Covers the rounding in going from the ratio to the power, and in scaling the weights afterwards.
_MARGIN = 1 + 1e-9


def prove_zones(zones: Downlink, weights: Complex, control: Control, precision: Precision) -> Peaks:
    count = zones.demand_count
    power = float(np.vdot(weights, weights).real)
    probes = np.repeat(_PROBES[:, None], count, axis=1)
    powers = np.array([zones.powers(weights, zones.at_units(units)[1]) for units in probes])
    hints = _PROBES[powers.argmax(axis=0)]
    if not power:
        return Peaks(np.zeros(count), np.zeros(count), hints, zones.at_units(hints)[0])
    noises = np.maximum(powers.max(axis=0) / _OVER_NOISE, _DEEPEST_NULL * power * np.array(zones.snrs))
    units = [zone.cap * noise for zone, noise in zip(zones.scene.zones, noises, strict=True)]
    link = Downlink.to_zones(zones.scene, zones.power, units)
    guarantee = certify(link, weights, control, precision, hints)
    ceilings = [
        (ZONE_SIGNAL / ratio * _MARGIN - 1) * noise if ratio else math.inf
        for ratio, noise in zip(guarantee.sinr, noises, strict=True)
    ]
    if not guarantee.complete or math.inf in ceilings:
        ceilings = [min(ceiling, power * focused_power(zones, zone)) for zone, ceiling in enumerate(ceilings)]
    seen = zones.powers(weights, zones.at_units(guarantee.worst_units)[1])
    return Peaks(np.array(ceilings) * _MARGIN, seen, guarantee.worst_units, guarantee.worst_points)


def focused_power(zones: Downlink, zone: int) -> float:
    """The most that weights of norm 1 can put anywhere in a zone, as a share of its cap."""
    return float(sum(focused_amplitudes(zones, zone)) ** 2 * (1 + zones.scene.diffuse)) * (1 + 1e-6)


def focused_amplitudes(zones: Downlink, zone: int) -> list[float]:
    """The highest amplitude that weights of norm 1 can put in a zone, on each path off the planes."""
    region = zones.receivers[zone].region
    amplitudes = []
    centers, _, on_paths, scale = zones.images(zone)
    for center, turn, gains in zip(centers, zones.receivers[zone].paths.turns, on_paths, strict=True):
        offsets = (zones.elements.coordinates.T - center[:3]) @ turn
        own = np.abs(offsets @ region.directions.T)
        # The region lies within its box, and behind its tangent plane that faces the element.
        to_box = np.linalg.norm(np.maximum(own - region.lengths, 0), axis=1)
        ranges = np.linalg.norm(own, axis=1)
        nearest = np.maximum(to_box, ranges - np.linalg.norm(own * region.lengths, axis=1) / ranges)
        amplitudes.append(scale * np.linalg.norm(gains / nearest) if nearest.min() > 0 else math.inf)
    return amplitudes
