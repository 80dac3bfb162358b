"""An antenna array, placed in the users' frame."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from beamfocus.model.harmonics import fit
from beamfocus.model.patterns import ISOTROPIC, Pattern
from beamfocus.model.types import Complex, Indexes, Mask, Real


class Panel(NamedTuple):
    """The elements from `first` to before `last`, which move as one and have one pattern."""

    first: int
    last: int
    pattern: Pattern


# Compared by identity, so that what follows from one array can be cached.
@dataclass(frozen=True, eq=False)
class Array:
    """M elements.

    offsets: (M, 3), in metres from `anchor`; kept apart, since map coordinates would round them.
    gains: (M,), each transmit chain's complex gain.
    working: (M,), false where an element is disabled. rotation: (3, 3), the array's own axes as columns.
    frames: (M, 3, 3), each element's own axes as columns.
    panels: an array that was not given as panels has one.
    as_given: whether the offsets are the request's own numbers, neither turned nor shifted.
    """

    offsets: Real
    anchor: Real
    gains: Complex
    working: Mask
    rotation: Real
    frames: Real
    panels: tuple[Panel, ...]
    as_given: bool
    names: tuple[str, ...] | None = None

    def __len__(self) -> int:
        return len(self.offsets)

    @cached_property
    def patterns(self) -> tuple[Panel, ...]:
        """The panels, with neighbours of one pattern joined. Empty if all are isotropic."""
        if all(panel.pattern == ISOTROPIC for panel in self.panels):
            return ()
        alike = (list(panels) for _, panels in groupby(self.panels, lambda panel: panel.pattern))
        return tuple(panels[0]._replace(last=panels[-1].last) for panels in alike)

    @cached_property
    def working_panels(self) -> Indexes:
        """The panel of each working element."""
        return np.searchsorted([panel.last for panel in self.panels], np.flatnonzero(self.working), "right")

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
    def panel_middles(self) -> Real:
        """Each panel's middle, (panels, 3), from `middle`. Disabled elements move with it, and count."""
        middles = [self.offsets[first:last].mean(axis=0) for first, last, _ in self.panels]
        return np.array(middles - self.middle)

    @cached_property
    def about_middle(self) -> Real:
        """The working elements' offsets from their centroid, (3, M)."""
        return np.ascontiguousarray((self.offsets[self.working] - self.middle).T)

    @cached_property
    def placement_scale(self) -> float:
        """The size, in metres, of the numbers that were rounded in turning and shifting the elements."""
        return 0.0 if self.as_given else float(np.linalg.norm(self.offsets, axis=1).max())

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
    def centroid(self) -> Real:
        centroid: Real = self.positions.sum(axis=0) / len(self)
        return centroid

    @cached_property
    def aperture(self) -> float:
        """The diagonal of the elements' bounding box in the array's own frame, in metres."""
        local = self.rotation.T @ self.positions.T
        return math.dist(local.max(axis=1), local.min(axis=1))

    def clusters(self, gap: float) -> list[Indexes]:
        """The working elements, in groups that lie more than this many metres apart along x, y or z."""
        found = []
        left = [np.flatnonzero(self.working)]
        while left:
            group = left.pop()
            for along in self.offsets[group].T:
                order = along.argsort()
                if len(cuts := np.flatnonzero(np.diff(along[order]) > gap)):
                    left += np.split(group[order], cuts + 1)
                    break
            else:
                found.append(group)
        return found

    def label(self, element: int) -> str | int:
        return self.names[element] if self.names else element

    def to_local(self, positions: Real) -> Real:
        """Positions in the users' frame, moved to one about `middle`.

        Two steps keep the digits of map coordinates.
        """
        points: Real = positions - self.anchor - self.middle
        return points

    def from_local(self, points: Real) -> Real:
        positions: Real = points + self.middle + self.anchor
        return positions

    def amplitudes(self, points: Real, described: bool = False) -> Real:
        """Each element's pattern towards each point, (N, M): the fit or, if asked for, as `described`."""
        amplitudes = np.ones((len(points), len(self)))
        for first, last, pattern in self.patterns:
            offsets = points.T - self.positions[first:last, :, None]
            own = (self.frames[first:last].transpose(0, 2, 1) @ offsets).transpose(2, 0, 1)
            own /= np.linalg.norm(own, axis=2, keepdims=True)
            amplitudes[:, first:last] = (pattern if described else fit(pattern)).amplitude(own)
        return amplitudes


def grid_positions(rows: int, columns: int, along_x: float, along_z: float) -> Real:
    """A centred grid in the x–z plane, row by row with columns along x; one row is a line array."""
    positions = np.zeros((rows, columns, 3))
    positions[..., 0] = np.arange((1 - columns) / 2, columns / 2) * along_x
    if rows > 1:
        positions[..., 2] = np.arange((1 - rows) / 2, rows / 2)[:, None] * along_z
    return positions.reshape(-1, 3)


def rotation_matrix(yaw: float, pitch: float, roll: float) -> Real:
    """R = Rz(yaw) Ry(pitch) Rx(roll), for right-handed turns in radians."""
    cz, cy, cx = np.cos([yaw, pitch, roll])
    sz, sy, sx = np.sin([yaw, pitch, roll])
    about_z = np.array([[cz, -sz, 0], [sz, cz, 0], [0, 0, 1]])
    about_y = np.array([[cy, 0, sy], [0, 1, 0], [-sy, 0, cy]])
    about_x = np.array([[1, 0, 0], [0, cx, -sx], [0, sx, cx]])
    rotation: Real = about_z @ about_y @ about_x
    return rotation


def turn_towards(direction: Real) -> Real:
    """The rotation that takes +y to a direction and keeps x level. Straight up or down, x stays along +x."""
    x, y, z = direction / np.abs(direction).max()
    level = math.hypot(x, y)
    right = np.array([y / level, -x / level, 0] if level else [1.0, 0, 0])
    forward = np.array([x, y, z]) / math.hypot(x, y, z)
    return np.column_stack([right, forward, np.cross(right, forward)])
