"""The image method: a route off several mirrors, unfolded into a straight ray."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Real

# A corner at which the ray's direction changes by less than this is one that it passes straight through.
_STRAIGHT = 1e-3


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
    def of(cls, planes: Real, edges: Real | None = None) -> "Unfolded":
        """`edges` has a plane for each corner that diffracts: the one through the edge and the ray beyond.

        A step across that plane leaves the ray to the edge as it is, so it does not move the image.
        """
        turns = np.tile(np.eye(3), (len(planes), 1, 1))
        shifts = np.zeros((len(planes), 3))
        normals = np.empty((*planes.shape[:2], 3))

        def fold(by: Real, times: int) -> Real:
            """Moves points this many times their height towards a plane: 2 mirrors, and 1 projects."""
            turned: Real = np.einsum("rij,rj->ri", turns, by[:, :3])
            shifts[:] += times * by[:, 3:] * turned
            turns[:] -= times * turned[:, :, None] * by[:, None, :3]
            return turned

        for corner in range(planes.shape[1]):
            normals[:, corner] = fold(planes[:, corner], 2)
            if edges is not None:
                fold(edges[:, corner], 1)
        return cls(turns, shifts, planes, normals)

    @classmethod
    def along(cls, polylines: Real, edges: Real) -> "Unfolded":
        """The mirrors of rays, (R, corners + 2, 3). At each corner, the normal is the change of direction.

        edges: (R, corners, 3), the direction of the edge at each corner that diffracts, and else zeros.
        """
        legs = np.diff(polylines, axis=1)
        lengths = np.linalg.norm(legs, axis=2, keepdims=True)
        legs /= lengths + 1e-300
        for leg in range(1, legs.shape[1]):  # a leg of no length keeps the direction
            legs[:, leg] = np.where(lengths[:, leg] > 0, legs[:, leg], legs[:, leg - 1])
        corners = polylines[:, 1:-1]
        return cls.of(
            _through(corners, np.diff(legs, axis=1)), _through(corners, np.cross(edges, legs[:, 1:]))
        )

    def then(self, later: "Unfolded") -> "Unfolded":
        """The routes that go on by these later ones."""
        shifts = self.shifts + np.einsum("rij,rj->ri", self.turns, later.shifts)
        normals = np.hstack([self.normals, later.normals @ self.turns.transpose(0, 2, 1)])
        return Unfolded(self.turns @ later.turns, shifts, np.hstack([self.planes, later.planes]), normals)

    def image_errors(self, surface_error: float) -> Real:
        """Each image's shift for three Gaussian numbers, (R, 3, 3), if each mirror is off by this rms."""
        covariances = self.normals.transpose(0, 2, 1) @ self.normals + 1e-12 * np.eye(3)
        return np.asarray(2 * surface_error * np.linalg.cholesky(covariances), float)


def _through(points: Real, normals: Real) -> Real:
    """The planes through points, as normals and offsets; zeros where a normal is next to nothing."""
    sizes = np.linalg.norm(normals, axis=-1, keepdims=True)
    normals = np.where(sizes > _STRAIGHT, normals / (sizes + 1e-300), 0)
    return np.concatenate([normals, np.sum(normals * points, axis=-1, keepdims=True)], axis=-1)
