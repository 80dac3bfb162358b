"""Compresses a small scene's channels in one call. Region by region, the calls would cost as much again."""

import numpy as np

from beamfocus.solver.demands import Demands, place
from beamfocus.solver.numerics.compiled import IndexVector, kernel
from beamfocus.solver.numerics.linalg import inner_products
from beamfocus.solver.physics.channel import CENTROID, Elements, channel
from beamfocus.solver.sampling.compression import (
    Compression,
    decorrelate,
    extend_basis,
    row_energies,
    unfilled,
)
from beamfocus.solver.sampling.picking import Places


@kernel
def compress_at_once(
    elements: Elements, demands: Demands, places: Places, spanning: IndexVector, max_rank: int
) -> Compression:
    """Demand d's basis comes from its first spanning[d] samples, and has `max_rank` rows at most."""
    (units, offsets, _), count = places, len(spanning)
    bases = np.empty((count * max_rank, len(elements.gains)), np.complex128)
    pivots, mode_offsets = np.empty(len(bases), np.int64), np.zeros(count + 1, np.int64)
    projections = np.empty(len(units) * max_rank, np.complex128)
    for d in range(count):
        points = place(units[offsets[d] : offsets[d + 1]], demands.centers[d], demands.axes[d])
        rows, first = channel(elements, points, CENTROID.copy(), demands.scales[d]), mode_offsets[d]
        remainders, negligible = row_energies(rows[: spanning[d]])
        room = bases[first : first + min(max_rank, spanning[d])]
        rank = extend_basis(rows[: spanning[d]], remainders, negligible, room, pivots[first:], 0)
        mode_offsets[d + 1] = first + rank
        for mode in range(first, first + rank):
            pivots[mode] += offsets[d]
        own = inner_products(rows, room[:rank]).reshape(-1)
        for i in range(len(own)):
            projections[offsets[d] * max_rank + i] = own[i]
    compression = unfilled(bases[: mode_offsets[-1]], pivots[: mode_offsets[-1]], offsets, mode_offsets)
    for d in range(count):
        shape = (offsets[d + 1] - offsets[d], mode_offsets[d + 1] - mode_offsets[d])
        own = projections[offsets[d] * max_rank :][: shape[0] * shape[1]]
        decorrelate(own.reshape(shape), compression, d)
    return compression
