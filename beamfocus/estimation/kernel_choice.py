"""Chooses the covariance kernel of a survey's residual, by maximum likelihood."""

import math
from collections.abc import Iterator

import numpy as np

from beamfocus.model.channel_map import CovarianceKernel
from beamfocus.model.types import Complex, Mask, Real

_MOST_POINTS = 400
_FALLOFFS = (0.0, 0.5, 1.0)
_NUGGETS = (0.005, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)
# A residual that follows the direct path's phase is slower than the carrier by up to this many halvings.
_HALVINGS = 14


def most_likely(
    points: Real, residual: Complex, known: Mask, ranges: Real, wavelength: float
) -> CovarianceKernel:
    """The kernel under which the residual is most likely, judged on the points in the middle.

    `residual`, `known` and `ranges` are points × elements.
    """
    falloff = min(_FALLOFFS, key=lambda power: _white_cost(residual, known, ranges**-power))
    middle = np.argsort(np.linalg.norm(points - np.median(points, axis=0), axis=1))[:_MOST_POINTS]
    kinds = [
        CovarianceKernel(math.tau / wavelength / 2**halvings, 0.0, halvings > 0, falloff)
        for halvings in range(_HALVINGS)
    ]
    found: list[tuple[float, CovarianceKernel]] = []
    for kind in kinds:
        values = residual[middle] / kind.carrier(ranges[middle], ranges[middle] / wavelength)
        found += _costs(kind, points[middle], values, known[middle])
    return min(found)[1]


def _white_cost(residual: Complex, known: Mask, sizes: Real) -> float:
    """The negative log likelihood, if every entry were independent."""
    counts = known.sum(axis=0)
    variances = np.sum(np.abs(residual / sizes) ** 2, axis=0) / np.maximum(counts, 1)
    return float(counts @ np.log(variances + 1e-300) + 2 * np.log(sizes[known]).sum())


def _costs(
    kind: CovarianceKernel, points: Real, values: Complex, known: Mask
) -> Iterator[tuple[float, CovarianceKernel]]:
    """The negative log likelihood of this kind of kernel with each nugget.

    A missing entry counts as 0, which acts as a nugget of its own.
    """
    seen = known.astype(float)
    values = values / np.sqrt(np.sum(np.abs(values) ** 2, axis=0) / (seen.sum(axis=0) + 1e-300) + 1e-300)
    sizes, modes = np.linalg.eigh(kind.between(points, points))
    powers = np.mean((modes.T @ values.real) ** 2 + (modes.T @ values.imag) ** 2, axis=1)
    present = seen.mean()
    for nugget in _NUGGETS:
        variances = present * ((1 - nugget) * sizes.clip(0) + nugget) + 1 - present
        cost = np.mean(np.log(variances)) + np.log(np.mean(powers / variances) + 1e-300)
        yield float(cost), kind._replace(nugget=nugget)
