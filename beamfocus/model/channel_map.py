"""A survey as a map: the calibrated direct path, and a Gaussian process for the residual."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache

from beamfocus.model.types import Complex, Real

# A design, its trials and a plan's loops ask for the same regions, so a map keeps this many local maps.
_MOST_LOCAL_MAPS = 128


def distances(first: Real, second: Real) -> Real:
    """The distance between each pair of points, (len(first), len(second))."""
    # Taken about one of the points, the products keep their digits.
    first = first - second[0]
    second = second - second[0]
    squares = first @ (-2 * second.T)
    squares += np.sum(first**2, axis=1)[:, None]
    squares += np.sum(second**2, axis=1)
    found: Real = np.sqrt(np.abs(squares, out=squares), out=squares)
    return found


class CovarianceKernel(NamedTuple):
    """The residual's correlation between two points. One kernel serves all elements.

    wavenumber: the correlation at a distance d is sin(kd)/(kd), with this k in radians a metre.
    nugget: the share of the power that no other point predicts.
    follows_direct_phase: whether it turns with the direct path's phase, as an error of the pattern does.
    falloff: its amplitude falls with this power of the distance from the element.
    """

    wavenumber: float
    nugget: float
    follows_direct_phase: bool
    falloff: float

    def between(self, first: Real, second: Real) -> Real:
        """The correlations, (len(first), len(second)), without the nugget."""
        angles = self.wavenumber * distances(first, second) + 1e-300
        correlations: Real = (1 - self.nugget) * np.sin(angles) / angles
        return correlations

    def among(self, points: Real) -> Real:
        return self.between(points, points) + self.nugget * np.eye(len(points))

    def carrier(self, ranges: Real, turns: Real) -> Complex:
        """What the process is multiplied by, given the direct path's length in metres and in wavelengths."""
        sizes = ranges**-self.falloff
        angles = (2 * np.pi * (np.rint(turns) - turns)).astype(sizes.dtype) * self.follows_direct_phase
        carrier: Complex = sizes * np.cos(angles) + 1j * (sizes * np.sin(angles))
        return carrier


@dataclass(frozen=True, eq=False)
class ChannelMap:
    """A survey's N points, about the array's middle, for M working elements. Values are over the `carrier`.

    residual: (N, M), each measured channel less the calibrated direct path.
    gain_errors: (N,), by what share a channel exceeds its leave-one-out prediction, along that prediction.
    loo_residuals: (N, M), what that prediction gets wrong besides.
    unexplained_variance: (N,), the leave-one-out kriging variance, as a share of the residual's own.
    detour: in metres, about how much longer than the direct path the residual's paths may be.
    local_maps: the predictors that have been worked out for single regions.
    """

    points: Real
    residual: Complex
    loo_residuals: Complex
    gain_errors: Real
    unexplained_variance: Real
    covariance: CovarianceKernel
    detour: float
    local_maps: LRUCache[bytes, Any] = field(default_factory=lambda: LRUCache(_MOST_LOCAL_MAPS))
