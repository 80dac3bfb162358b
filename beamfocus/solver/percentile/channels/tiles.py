"""Splits an array into tiles: neighbours on one panel that face the same way.

Within a tile, distances are taken from its centre, which single precision can carry. The pattern is worked
out at up to four nodes, and is linear between them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.halving import halved
from beamfocus.model.types import Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import Float32Matrix, IndexVector, Matrix, Tensor
from beamfocus.solver.physics.patterns import compile_patterns

NODES = 4
# A tile's rms radius, in wavelengths. Phases are then good to about 1e-5 radians.
_WIDEST = 16
# A bound on the linear pattern's error, as a share of the peak. The error itself is about a tenth of it.
_OF_PEAK = 5e-3
# The same, as a share of the noise amplitude.
_OF_NOISE = 1.0
# The same, at most, where there is scatter.
_UNDER_SCATTER = 0.03
# An axis this much shorter than a tile's longest is rounding.
_FLAT = 1e-6


class Tiles(NamedTuple):
    """T tiles of the M working elements. Places are about the array's middle.

    edges: (T + 1,), where each tile starts in `elements`, `offsets` and `blends`.
    offsets: (M, 3), from the tile's centre. blends: (M, NODES), each node's part in an element's pattern.
    panels: (T,). pivots: (T, 3), the middle of the tile's panel.
    runs: (T,), of the `Patterns`. frames: (T, 9), their polar axes.
    nodes: (T, NODES, 3), from the tile's centre. node_counts: (T,), which are 0 without patterns.
    """

    edges: IndexVector
    elements: IndexVector
    offsets: Float32Matrix
    blends: Float32Matrix
    centers: Matrix
    panels: IndexVector
    pivots: Matrix
    runs: IndexVector
    frames: Matrix
    nodes: Tensor
    node_counts: IndexVector


def tiles_for(link: Downlink) -> Tiles:
    radius = _WIDEST * link.scene.wavelength
    patterns = link.elements.patterns
    if curvature := float(np.arange(len(patterns.sizes)) ** 2 @ patterns.sizes):
        rays = link.demands.centers[:, :3, None] - link.elements.coordinates
        reaches = [receiver.region.lengths[0] for receiver in link.receivers]
        nearest = np.min(np.linalg.norm(rays, axis=1).min(axis=1) - reaches)
        error = min(_OF_PEAK, _OF_NOISE / math.sqrt(max(link.snrs) + 1e-300))
        # Scatter fills every null, so an error far below it is lost in it.
        error = max(error, min(math.sqrt(link.scene.diffuse), _UNDER_SCATTER))
        radius = min(radius, nearest * math.sqrt(2 * error / curvature))
    # In steps of √2, so that a user who walks keeps the same tiles.
    return _tiles(link.scene.array, 2 ** (math.floor(2 * math.log2(max(radius, 1e-12))) / 2))


@lru_cache(maxsize=8)
def _tiles(array: Array, radius: float) -> Tiles:
    patterns = compile_patterns(array)[0]
    places = array.about_middle.T
    panel_of = array.working_panels
    frames = patterns.frames.T if array.patterns else np.zeros((len(places), 9))
    kinds = np.unique(np.column_stack([panel_of, frames]), axis=0, return_inverse=True)[1].ravel()
    alike = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    groups = [
        tile
        for own in alike
        for tile in halved(places, lambda part: part.var(axis=0).sum() <= radius**2, own)
    ]
    firsts = np.array([group[0] for group in groups])
    centers = np.array([places[group].mean(axis=0) for group in groups])
    offsets = [places[group] - center for group, center in zip(groups, centers, strict=True)]
    nodes, blends, counts = zip(*map(_nodes, offsets), strict=True)
    return Tiles(
        edges=np.cumsum([0, *map(len, groups)]),
        elements=np.concatenate(groups),
        offsets=np.concatenate(offsets).astype(np.float32, order="C"),
        blends=np.concatenate(blends).astype(np.float32, order="C"),
        centers=centers,
        panels=panel_of[firsts],
        pivots=array.panel_middles[panel_of[firsts]],
        runs=np.searchsorted(patterns.runs[:, 1], firsts, "right"),
        frames=np.ascontiguousarray(frames[firsts]),
        nodes=np.array(nodes),
        node_counts=np.array(counts) * bool(array.patterns),
    )


def _nodes(offsets: Real) -> tuple[Real, Real, int]:
    """The centre, and a point along each axis of the tile; each element's blend of them; and their count."""
    along, sizes, axes = np.linalg.svd(offsets, full_matrices=False)
    rank = int(np.count_nonzero(sizes > _FLAT * sizes[0]))
    spread = math.sqrt(len(offsets))
    nodes = np.zeros((NODES, 3))
    nodes[1 : 1 + rank] = axes[:rank] * sizes[:rank, None] / spread
    blends = np.zeros((len(offsets), NODES))
    blends[:, 1 : 1 + rank] = along[:, :rank] * spread
    blends[:, 0] = 1 - blends.sum(axis=1)
    return nodes, blends, 1 + rank
