"""An antenna array, placed in the users' frame."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamfocus.model.types import Complex, Mask, Real


@dataclass(frozen=True)
class Array:
    """M isotropic elements.

    offsets: (M, 3), in metres from `anchor`; kept apart, since map coordinates would round them.
    gains: (M,), each transmit chain's complex gain.
    working: (M,), false where an element is disabled. rotation: (3, 3), the array's own axes as columns.
    """

    offsets: Real
    anchor: Real
    gains: Complex
    working: Mask
    rotation: Real
    names: tuple[str, ...] | None = None

    def __len__(self) -> int:
        return len(self.offsets)

    @cached_property
    def positions(self) -> Real:
        positions: Real = self.offsets + self.anchor
        return positions

    @cached_property
    def middle(self) -> Real:
        """The working elements' centroid, from `anchor`."""
        middle: Real = self.offsets[self.working].mean(axis=0)
        return middle

    @cached_property
    def about_middle(self) -> Real:
        """The working elements' offsets from their centroid, (3, M)."""
        return np.ascontiguousarray((self.offsets[self.working] - self.middle).T)

    @cached_property
    def placement_scale(self) -> float:
        """The size, in metres, of the numbers that were rounded in turning and shifting the elements."""
        as_given = not self.anchor.any() and np.array_equal(self.rotation, np.eye(3))
        return 0.0 if as_given else float(np.linalg.norm(self.offsets, axis=1).max())

    @cached_property
    def coordinates(self) -> Real:
        """The positions as (3, M)."""
        return np.ascontiguousarray(self.positions.T)

    @cached_property
    def gain_sizes(self) -> Real:
        return np.abs(self.gains)

    @cached_property
    def power_gain(self) -> float:
        """The sum of the working elements' squared gains."""
        return float(np.sum(self.gain_sizes[self.working] ** 2))

    @cached_property
    def all_working(self) -> bool:
        return bool(self.working.all())

    @cached_property
    def centroid(self) -> Real:
        centroid: Real = self.positions.sum(axis=0) / len(self)
        return centroid

    @cached_property
    def aperture(self) -> float:
        """The diagonal of the elements' bounding box in the array's own frame, in metres."""
        local = self.rotation.T @ self.positions.T
        return math.dist(local.max(axis=1), local.min(axis=1))


def grid_positions(rows: int, columns: int, spacing: float) -> Real:
    """A centred grid in the x–z plane, row by row with columns along x; one row is a line array."""
    positions = np.zeros((rows, columns, 3))
    positions[..., 0] = np.arange((1 - columns) / 2, columns / 2) * spacing
    if rows > 1:
        positions[..., 2] = np.arange((1 - rows) / 2, rows / 2)[:, None] * spacing
    return positions.reshape(-1, 3)


def rotation_matrix(yaw: float, pitch: float, roll: float) -> Real:
    """R = Rz(yaw) Ry(pitch) Rx(roll), for right-handed turns in radians."""
    (cz, cy, cx), (sz, sy, sx) = np.cos([yaw, pitch, roll]), np.sin([yaw, pitch, roll])
    about_z = np.array([[cz, -sz, 0], [sz, cz, 0], [0, 0, 1]])
    about_y = np.array([[cy, 0, sy], [0, 1, 0], [-sy, 0, cy]])
    about_x = np.array([[1, 0, 0], [0, cx, -sx], [0, sx, cx]])
    rotation: Real = about_z @ about_y @ about_x
    return rotation
