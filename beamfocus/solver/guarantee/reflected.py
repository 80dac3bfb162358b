"""The proof for one region that reflections reach: every path gets polynomials on the same boxes."""

import math
from collections.abc import Generator
from functools import partial

import numpy as np

from beamfocus.solver.guarantee.fading import advance_faded, new_cells
from beamfocus.solver.guarantee.powers import (
    Powers,
    Source,
    nodes_between_pauses,
    power_polynomials,
    powers_at_once,
)
from beamfocus.solver.guarantee.region import Halve, Prover, Proving, plan_box
from beamfocus.solver.guarantee.search import Witness
from beamfocus.solver.guarantee.tiles import Box, Tile
from beamfocus.solver.numerics.chebyshev import AXES, term_count

# The nodes of all paths together. With more, a box is halved first, which bounds the memory.
_MOST_NODES = 200_000


class ReflectedProver(Prover):
    def prove(self, demand: int, witness: Witness) -> Proving:
        return self._prove_in_tiles(demand, witness)

    def _prove_box(
        self, demand: int, box: Box, tolerance: float, witness: Witness
    ) -> Generator[None, None, float | Halve]:
        centers, axes, gains, scale = self._link.images(demand)
        scale *= self._aim.norm
        sources = [
            self.source._replace(elements=self.source.elements._replace(gains=own))
            for own in gains.take(self._used, axis=1)
        ]
        # The paths' errors add.
        tolerance /= len(sources)
        tiles = []
        for source, center, own in zip(sources, centers, axes, strict=True):
            tiles.append(tile := plan_box(source, center, own, box, scale, tolerance))
            if tile.axis_to_halve >= 0:
                return Halve(tile.axis_to_halve)
        if sum(term_count(tile.counts) for tile in tiles) > _MOST_NODES:
            return Halve(int(np.sum([tile.counts for tile in tiles], axis=0).argmax()))
        paths: list[Powers] = []
        for source, tile in zip(sources, tiles, strict=True):
            streams_only = source._replace(noise=0.0, diffuse=0.0, beacon=0.0 if paths else source.beacon)
            paths.append((yield from _polynomials(streams_only, tile, scale, tolerance, demand)))
        ambient = _NOISE_ALONE
        if self.source.diffuse:
            silent = sources[0]._replace(
                columns=np.zeros((len(self.source.loads), 1), complex), serves=self.source.serves[:1]
            )
            ambient = yield from _polynomials(silent, tiles[0], scale, tolerance, demand)
        if not all(math.isfinite(powers.rounding.sum()) for powers in (*paths, ambient)):
            return 0.0
        error = sum(powers.amplitude_error for powers in paths)
        return (
            yield from self._search(
                partial(new_cells, paths, ambient, box), advance_faded, box, error, witness
            )
        )


_NOISE_ALONE = Powers(
    np.array([[0.0], [1.0]]), np.ones(AXES, np.int64), np.array([[0.0, 1.0]]), np.zeros(2), 0.0
)


def _polynomials(
    source: Source, tile: Tile, scale: float, tolerance: float, demand: int
) -> Generator[None, None, Powers]:
    if term_count(tile.counts) > nodes_between_pauses(source):
        return (yield from power_polynomials(source, tile, scale, tolerance, demand))
    yield
    return powers_at_once(source, tile, scale, tolerance, demand)
