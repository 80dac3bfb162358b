"""Splits an array into tiles: neighbours on one panel that face the same way.

Within a tile, distances are taken from its centre, which single precision can carry. The pattern is worked
out at up to four pilot points, and is linear between them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.types import Indexes, Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import IndexVector, Matrix, SingleTable, Tensor
from beamfocus.solver.physics.patterns import compile_patterns

PILOTS = 4
# A tile's rms radius, in wavelengths. Phases are then good to about 1e-5 radians.
_WIDEST = 16
# A bound on the linear pattern's error, as a share of the peak. The error itself is about a tenth of it.
_OF_PEAK = 5e-3
# The same, as a share of the noise amplitude.
_OF_NOISE = 1.0
# An axis this much shorter than a tile's longest is rounding.
_FLAT = 1e-6


class Tiles(NamedTuple):
    """T tiles of the M working elements. Places are about the array's middle.

    edges: (T + 1,), where each tile starts in `elements`, `offsets` and `blends`.
    offsets: (M, 3), from the tile's centre. blends: (M, PILOTS), each pilot's part in an element's pattern.
    panels: (T,). pivots: (T, 3), the middle of the tile's panel.
    runs: (T,), of the `Patterns`. frames: (T, 9), their polar axes.
    pilots: (T, PILOTS, 3), from the tile's centre. pilot_counts: (T,), which are 0 without patterns.
    """

    edges: IndexVector
    elements: IndexVector
    offsets: SingleTable
    blends: SingleTable
    centers: Matrix
    panels: IndexVector
    pivots: Matrix
    runs: IndexVector
    frames: Matrix
    pilots: Tensor
    pilot_counts: IndexVector


def tiles_for(link: Downlink) -> Tiles:
    radius = _WIDEST * link.scene.wavelength
    patterns = link.elements.patterns
    if curvature := float(np.arange(len(patterns.sizes)) ** 2 @ patterns.sizes):
        rays = link.demands.centers[:, :3, None] - link.elements.coordinates
        reaches = [receiver.region.lengths[0] for receiver in link.receivers]
        nearest = np.min(np.linalg.norm(rays, axis=1).min(axis=1) - reaches)
        error = min(_OF_PEAK, _OF_NOISE / math.sqrt(max(link.snrs) + 1e-300))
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
    groups = [tile for elements in alike for tile in _halved(places, elements, radius)]
    firsts = np.array([group[0] for group in groups])
    centers = np.array([places[group].mean(axis=0) for group in groups])
    offsets = [places[group] - center for group, center in zip(groups, centers, strict=True)]
    pilots, blends, counts = zip(*map(_pilots, offsets), strict=True)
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
        pilots=np.array(pilots),
        pilot_counts=np.array(counts) * bool(array.patterns),
    )


def _halved(places: Real, elements: Indexes, radius: float) -> list[Indexes]:
    variances = places[elements].var(axis=0)
    if len(elements) == 1 or variances.sum() <= radius**2:
        return [elements]
    ordered = elements[places[elements, variances.argmax()].argsort(kind="stable")]
    return [tile for half in np.array_split(ordered, 2) for tile in _halved(places, half, radius)]


def _pilots(offsets: Real) -> tuple[Real, Real, int]:
    """The centre, and a point along each axis of the tile; each element's blend of them; and their count."""
    along, sizes, axes = np.linalg.svd(offsets, full_matrices=False)
    rank = int(np.count_nonzero(sizes > _FLAT * sizes[0]))
    spread = math.sqrt(len(offsets))
    pilots = np.zeros((PILOTS, 3))
    pilots[1 : 1 + rank] = axes[:rank] * sizes[:rank, None] / spread
    blends = np.zeros((len(offsets), PILOTS))
    blends[:, 1 : 1 + rank] = along[:, :rank] * spread
    blends[:, 0] = 1 - blends.sum(axis=1)
    return pilots, blends, 1 + rank
