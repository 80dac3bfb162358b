"""Paths that a ray tracer found at probe points."""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamfocus.model.types import Indexes, Mask, Real
from beamfocus.model.unfolding import Unfolded

# A corner this near to a path's end, in metres, is that end in rounded coordinates.
_AT_AN_END_M = 0.01


@dataclass(frozen=True, eq=False)
class Probes:
    """P probes with R paths and C corners in all, in the users' frame.

    positions: (P, 3). panels: (P,). path_edges: (P + 1,), where each probe's paths start.
    losses_db: (R,). corner_edges: (R + 1,), where each path's corners start. corners: (C, 3).
    edge_directions: (C, 3), of the edge at each corner that diffracts, and zeros at the others.

    The rest say what was traced for, where the tracer has recorded it.
    carrier_hz, is_horizontal: each has no axes. panel_middles: (panels, 3).
    """

    positions: Real
    panels: Indexes
    path_edges: Indexes
    losses_db: Real
    corner_edges: Indexes
    corners: Real
    edge_directions: Real | None = None
    carrier_hz: Real | None = None
    is_horizontal: Mask | None = None
    panel_middles: Real | None = None

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        return {each.name: value for each in fields(self) if (value := getattr(self, each.name)) is not None}

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(b"".join(each.tobytes() for each in self.arrays.values())).hexdigest()

    @cached_property
    def most_paths(self) -> int:
        return int(np.diff(self.path_edges).max())

    def place_of(self, probe: int) -> tuple[str | int, ...]:
        """Where a probe stands within a request's `traced`."""
        return (probe,) if self.carrier_hz is None else ("probes", probe)

    def corners_of(self, path: int, source: Real) -> tuple[Real, Mask]:
        """The corners at which a path turns, (n, 3), and which are edges. `source` is its panel's middle."""
        points, edges, counts = self._polylines(np.array([path]), source)
        return points[0, 1 : 1 + counts[0]], np.linalg.norm(edges[0, : counts[0]], axis=1) > 0

    def unfold(self, paths: Indexes, source: Real, origin: Real) -> tuple[Unfolded, Mask]:
        """The paths' mirrors, about `origin`; and which of the paths go round an edge."""
        points, edges, _ = self._polylines(paths, source)
        return Unfolded.along(points - origin, edges), np.linalg.norm(edges, axis=(1, 2)) > 0

    def _polylines(self, paths: Indexes, source: Real) -> tuple[Real, Real, Indexes]:
        """Each path from the source to its probe, (R, most corners + 2, 3), its edges, and its corner count.

        Some tracers list a path's two ends among its corners, and those are left out.
        """
        listed = np.diff(self.corner_edges)[paths]
        ends = self.positions[np.searchsorted(self.path_edges, paths, "right") - 1, None]
        ranks = np.arange(listed.max(initial=0))
        numbers = np.where(ranks < listed[:, None], self.corner_edges[paths, None] + ranks, 0)
        corners = self.corners[numbers]
        gaps = np.minimum(np.linalg.norm(corners - source, axis=2), np.linalg.norm(corners - ends, axis=2))
        is_corner = (ranks < listed[:, None]) & (gaps > _AT_AN_END_M)
        counts = is_corner.sum(axis=1)
        # Past its last corner a path stays at its end, and so turns no more.
        points = np.repeat(ends, len(ranks) + 2, axis=1)
        points[:, 0] = source
        points[:, 1:-1][ranks < counts[:, None]] = corners[is_corner]
        edges = np.zeros(corners.shape)
        if self.edge_directions is not None:
            edges[ranks < counts[:, None]] = self.edge_directions[numbers[is_corner]]
        return points, edges, counts
