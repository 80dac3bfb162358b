"""The image method: a route off several mirrors, unfolded into a straight ray."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Real


class Unfolded(NamedTuple):
    """R routes, about the array's middle. The image of p is turn @ p + shift.

    planes: (R, corners, 4), each mirror's normal and offset, from the array on; zeros where there is none.
    normals: (R, corners, 3), the same normals as the straight ray meets them.
    """

    turns: Real
    shifts: Real
    planes: Real
    normals: Real

    @classmethod
    def of(cls, planes: Real) -> "Unfolded":
        turns = np.tile(np.eye(3), (len(planes), 1, 1))
        shifts = np.zeros((len(planes), 3))
        normals = np.empty((*planes.shape[:2], 3))
        for corner in range(planes.shape[1]):
            normals[:, corner] = turned = np.einsum("rij,rj->ri", turns, planes[:, corner, :3])
            shifts += 2 * planes[:, corner, 3:] * turned
            turns -= 2 * turned[:, :, None] * planes[:, corner, None, :3]
        return cls(turns, shifts, planes, normals)
