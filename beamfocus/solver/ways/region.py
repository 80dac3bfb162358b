"""A receiver's region, as a search for its paths sees it."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from beamfocus.model.array import Array
from beamfocus.model.receivers import Receiver
from beamfocus.model.types import Real
from beamfocus.solver.ways.tracing import Point

# In standard deviations. One Gaussian draw in 7,000 lies further out, and then only a little.
_GAUSSIAN_REACH = 4.5
# The points go a little further out than draws do, so that they meet the paths of the tails too.
_WIDER = 1.25
POINTS = 128


class Extent(NamedTuple):
    """About the array's middle: a ball that holds its draws, and some points that are spread like them."""

    center: Point
    radius: float
    points: Real

    @classmethod
    def of(cls, receiver: Receiver, array: Array) -> "Extent":
        center = array.to_local(receiver.region.center)
        normal, along = _spread()
        if gaussian := receiver.gaussian:
            offsets = _WIDER * normal @ gaussian.spread.axes + along * gaussian.travel
            radius = _GAUSSIAN_REACH * gaussian.spread.lengths[0] + np.linalg.norm(gaussian.travel) / 2
        else:
            directions = normal * (receiver.region.lengths > 0)
            sizes = np.sqrt(np.minimum(_WIDER * (along + 0.5), 1))
            directions *= sizes / (np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300)
            offsets = directions @ receiver.region.axes
            radius = receiver.region.lengths[0]
        offsets[0] = 0
        return cls(Point(*center.tolist()), float(radius), center + offsets)


@cache
def _spread() -> tuple[Real, Real]:
    """Three Gaussian numbers for each point, and one from −½ to ½. 1.167… is the root of x⁵ = x + 1."""
    uniform = (0.5 + np.arange(POINTS)[:, None] * 1.1673039782614187 ** -np.arange(1.0, 5)) % 1
    return ndtri(uniform[:, :3]), uniform[:, 3:] - 0.5
