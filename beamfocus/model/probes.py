"""Paths that a ray tracer found at probe points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Indexes, Real

# A corner at which the ray's direction changes by less than this is one that it passes straight through.
_STRAIGHT = 1e-3


class Unfolded(NamedTuple):
    """R paths, about the array's middle. The image of p is turn @ p + shift.

    planes: (R, corners, 4), each mirror's normal and offset, from the panel on; zeros where there is none.
    """

    turns: Real
    shifts: Real
    planes: Real


@dataclass(frozen=True, eq=False)
class Probes:
    """P probes with R paths and C corners in all, in the users' frame.

    positions: (P, 3). panels: (P,). path_edges: (P + 1,), where each probe's paths start.
    losses_db: (R,). corner_edges: (R + 1,), where each path's corners start. corners: (C, 3).
    """

    positions: Real
    panels: Indexes
    path_edges: Indexes
    losses_db: Real
    corner_edges: Indexes
    corners: Real

    def __len__(self) -> int:
        return len(self.positions)

    def corners_of(self, path: int) -> Real:
        return self.corners[self.corner_edges[path] : self.corner_edges[path + 1]]

    def unfold(self, paths: Indexes, source: Real, origin: Real) -> Unfolded:
        """At each corner, the mirror's normal is the change of direction. `origin` is the array's middle."""
        counts = np.diff(self.corner_edges)[paths]
        ends = self.positions[np.searchsorted(self.path_edges, paths, "right") - 1]
        depth = int(counts.max(initial=0))
        # Past its last corner a path stays at its end, and so turns no more.
        points = np.repeat(ends[:, None], depth + 2, axis=1)
        points[:, 0] = source
        is_corner = np.arange(depth) < counts[:, None]
        points[:, 1:-1][is_corner] = self.corners[
            (self.corner_edges[paths, None] + np.arange(depth))[is_corner]
        ]
        points -= origin
        legs = np.diff(points, axis=1)
        lengths = np.linalg.norm(legs, axis=2, keepdims=True)
        legs /= lengths + 1e-300
        for leg in range(1, depth + 1):  # a leg of no length keeps the direction
            legs[:, leg] = np.where(lengths[:, leg] > 0, legs[:, leg], legs[:, leg - 1])
        normals = np.diff(legs, axis=1)
        sizes = np.linalg.norm(normals, axis=2, keepdims=True)
        normals = np.where(sizes > _STRAIGHT, normals / (sizes + 1e-300), 0)
        offsets = np.sum(normals * points[:, 1:-1], axis=2, keepdims=True)
        turns = np.tile(np.eye(3), (len(paths), 1, 1))
        shifts = np.zeros((len(paths), 3))
        for corner in range(depth):
            turned = np.einsum("rij,rj->ri", turns, normals[:, corner])
            shifts += 2 * offsets[:, corner] * turned
            turns -= 2 * turned[:, :, None] * normals[:, corner, None]
        return Unfolded(turns, shifts, np.concatenate([normals, offsets], axis=2))
