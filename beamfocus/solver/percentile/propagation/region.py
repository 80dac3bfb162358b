"""A receiver's region, as a search for its paths sees it."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from beamfocus.model.array import Array
from beamfocus.model.receivers import Cell, Receiver
from beamfocus.model.types import Real
from beamfocus.solver.numerics.lattice import lattice
from beamfocus.solver.percentile.propagation.tracing import Point

# In standard deviations. One Gaussian draw in 7,000 lies further out, and then only a little.
_GAUSSIAN_REACH = 4.5
# The points go a little further out than draws do, so that they meet the paths of the tails too.
_WIDER = 1.25
POINTS = 128


class Extent(NamedTuple):
    """A ball that holds a receiver's draws, and points spread like them, about the array's middle."""

    center: Point
    radius: float
    points: Real

    @classmethod
    def of(cls, receiver: Receiver, array: Array) -> "Extent":
        center = array.to_local(receiver.region.center)
        normal, along = _unit_draws()
        if isinstance(receiver, Cell):
            picked = receiver.points[:: math.ceil(len(receiver.points) / (POINTS - 1))]
            offsets = np.vstack([np.zeros(3), picked - receiver.region.center])
            radius = receiver.region.lengths[0]
        elif gaussian := receiver.gaussian:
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
def _unit_draws() -> tuple[Real, Real]:
    """Three Gaussian numbers for each point, and one from −½ to ½."""
    uniform = lattice(POINTS, 0.5).T
    return ndtri(uniform[:, :3]), uniform[:, 3:4] - 0.5
