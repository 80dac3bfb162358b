"""Paths that a ray tracer found at probe points."""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamfocus.model.types import Indexes, Real
from beamfocus.model.unfolding import Unfolded

# A corner at which the ray's direction changes by less than this is one that it passes straight through.
_STRAIGHT = 1e-3
# A corner this near to a path's end, in metres, is that end in rounded coordinates.
_AT_AN_END_M = 0.01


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

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(b"".join(each.tobytes() for each in self.arrays.values())).hexdigest()

    def corners_of(self, path: int, source: Real) -> Real:
        """The corners at which a path turns, (n, 3). `source` is its panel's middle."""
        points, counts = self._polylines(np.array([path]), source)
        corners: Real = points[0, 1 : 1 + counts[0]]
        return corners

    def _polylines(self, paths: Indexes, source: Real) -> tuple[Real, Indexes]:
        """Each path from the source to its probe, (R, most corners + 2, 3), and its number of corners.

        Some tracers list a path's two ends among its corners, and those are left out.
        """
        listed = np.diff(self.corner_edges)[paths]
        ends = self.positions[np.searchsorted(self.path_edges, paths, "right") - 1, None]
        ranks = np.arange(listed.max(initial=0))
        corners = self.corners[np.where(ranks < listed[:, None], self.corner_edges[paths, None] + ranks, 0)]
        gaps = np.minimum(np.linalg.norm(corners - source, axis=2), np.linalg.norm(corners - ends, axis=2))
        is_corner = (ranks < listed[:, None]) & (gaps > _AT_AN_END_M)
        counts = is_corner.sum(axis=1)
        # Past its last corner a path stays at its end, and so turns no more.
        points = np.repeat(ends, len(ranks) + 2, axis=1)
        points[:, 0] = source
        points[:, 1:-1][ranks < counts[:, None]] = corners[is_corner]
        return points, counts

    def unfold(self, paths: Indexes, source: Real, origin: Real) -> Unfolded:
        """The paths' mirrors, about `origin`. At each corner, the normal is the change of direction."""
        points, _ = self._polylines(paths, source)
        depth = points.shape[1] - 2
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
        return Unfolded.of(np.concatenate([normals, offsets], axis=2))
