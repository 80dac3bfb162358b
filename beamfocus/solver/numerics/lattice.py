"""Quasi-random points, which fill a cube more evenly than random ones do."""

import numpy as np

from beamfocus.model.types import Real

DIMENSIONS = 5
# Powers of the root of x⁶ = x + 1: Roberts's additive recurrence.
_STRIDES = 1.1347241384015194 ** -np.arange(1.0, DIMENSIONS + 1)[:, None]


def lattice(count: int, first: Real | float) -> Real:
    """`count` points of the unit cube, as columns, starting from `first`: (DIMENSIONS, count)."""
    return np.asarray((first + _STRIDES * np.arange(count)) % 1, float)
