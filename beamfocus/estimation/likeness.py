"""Chooses the Gaussian process under which the rest of a survey is most likely."""

import math
from collections.abc import Iterator

import numpy as np

from beamfocus.model.channel_map import Likeness
from beamfocus.model.types import Complex, Mask, Real

_MOST_POINTS = 400
_FALLOFFS = (0.0, 0.5, 1.0)
_NUGGETS = (0.005, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)
# A rest that rides on the direct path is slower than the carrier by up to so many halvings.
_HALVINGS = 14


def most_likely(points: Real, rest: Complex, known: Mask, ranges: Real, wavelength: float) -> Likeness:
    """All but the points are points × elements. The scale is judged on the points in the middle."""
    falloff = min(_FALLOFFS, key=lambda power: _white_cost(rest, known, ranges**-power))
    middle = np.argsort(np.linalg.norm(points - np.median(points, axis=0), axis=1))[:_MOST_POINTS]
    kinds = [
        Likeness(math.tau / wavelength / 2**halvings, 0.0, halvings > 0, falloff)
        for halvings in range(_HALVINGS)
    ]
    found: list[tuple[float, Likeness]] = []
    for kind in kinds:
        values = rest[middle] / kind.carrier(ranges[middle], ranges[middle] / wavelength)
        found += _costs(kind, points[middle], values, known[middle])
    return min(found)[1]


def _white_cost(rest: Complex, known: Mask, sizes: Real) -> float:
    """The negative log likelihood, if every entry were independent."""
    counts = known.sum(axis=0)
    variances = np.sum(np.abs(rest / sizes) ** 2, axis=0) / np.maximum(counts, 1)
    return float(counts @ np.log(variances + 1e-300) + 2 * np.log(sizes[known]).sum())


def _costs(kind: Likeness, points: Real, values: Complex, known: Mask) -> Iterator[tuple[float, Likeness]]:
    """For each nugget. A missing entry counts as 0, which acts as a nugget of its own."""
    seen = known.astype(float)
    values = values / np.sqrt(np.sum(np.abs(values) ** 2, axis=0) / (seen.sum(axis=0) + 1e-300) + 1e-300)
    sizes, modes = np.linalg.eigh(kind.between(points, points))
    powers = np.mean((modes.T @ values.real) ** 2 + (modes.T @ values.imag) ** 2, axis=1)
    present = seen.mean()
    for nugget in _NUGGETS:
        variances = present * ((1 - nugget) * sizes.clip(0) + nugget) + 1 - present
        cost = np.mean(np.log(variances)) + np.log(np.mean(powers / variances) + 1e-300)
        yield float(cost), kind._replace(nugget=nugget)
