"""A survey as a map: the calibrated direct path, and a Gaussian process for the rest of the channel."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Real


def distances(first: Real, second: Real) -> Real:
    """(len(first), len(second)). Taken about one of the points, the products keep their digits."""
    first = first - second[0]
    second = second - second[0]
    squares = first @ (-2 * second.T)
    squares += np.sum(first**2, axis=1)[:, None]
    squares += np.sum(second**2, axis=1)
    found: Real = np.sqrt(np.abs(squares, out=squares), out=squares)
    return found


class Likeness(NamedTuple):
    """How alike the rest is at two points. One serves all elements.

    wavenumber: the correlation at a distance d is sin(kd)/(kd), with this k in radians a metre.
    nugget: the share of the power that no other point predicts.
    rides: whether it turns with the direct path's phase, as an error of the pattern does.
    falloff: its amplitude falls with this power of the distance from the element.
    """

    wavenumber: float
    nugget: float
    rides: bool
    falloff: float

    def between(self, first: Real, second: Real) -> Real:
        """(len(first), len(second)), without the nugget."""
        angles = self.wavenumber * distances(first, second) + 1e-300
        correlations: Real = (1 - self.nugget) * np.sin(angles) / angles
        return correlations

    def among(self, points: Real) -> Real:
        return self.between(points, points) + self.nugget * np.eye(len(points))

    def carrier(self, ranges: Real, turns: Real) -> Complex:
        """What the process is multiplied by, given the direct path's length in metres and in wavelengths."""
        sizes = ranges**-self.falloff
        angles = (2 * np.pi * (np.rint(turns) - turns)).astype(sizes.dtype) * self.rides
        carrier: Complex = sizes * np.cos(angles) + 1j * (sizes * np.sin(angles))
        return carrier


@dataclass(frozen=True, eq=False)
class ChannelMap:
    """N points, about the array's middle, and the M working elements. Values are over the `carrier`.

    rest: (N, M), what the direct path leaves of each channel.
    swells: (N,), by what share a channel exceeds what the other points predict, along the prediction.
    misses: (N, M), what they mispredict besides.
    left: (N,), the share of the rest's variance that they leave unexplained, by the `likeness`.
    detour: in metres, about how much longer than the direct path the rest's paths may be.
    known: what has been worked out from these for single regions.
    """

    points: Real
    rest: Complex
    misses: Complex
    swells: Real
    left: Real
    likeness: Likeness
    detour: float
    known: dict[bytes, Any] = field(default_factory=dict)
