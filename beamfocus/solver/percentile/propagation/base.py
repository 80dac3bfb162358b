"""What every source of paths gives the draws."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.paths import Paths
from beamfocus.model.rays import ReceiverPaths
from beamfocus.model.types import Indexes, Real, Real32
from beamfocus.solver.numerics.compiled import IndexMatrix, IndexVector, Matrix, Tensor, Vector
from beamfocus.solver.percentile.propagation.clusters import Clusters
from beamfocus.solver.percentile.propagation.shadows import ALL_PANELS, Shadows

_NO_INDEXES = np.zeros(0, np.int64)
_NO_TABLE = np.zeros((0, 0), np.int64)
NO_SHADOWS = Shadows(
    _NO_INDEXES,
    _NO_TABLE,
    _NO_TABLE,
    np.zeros(0),
    _NO_INDEXES,
    _NO_INDEXES,
    np.zeros((0, 0)),
    np.zeros((0, 0)),
    Clusters(np.zeros((0, 0)), _NO_TABLE, _NO_INDEXES, _NO_INDEXES, _NO_INDEXES),
)
ONE_VARIANT = _NO_TABLE


class Routes(NamedTuple):
    """Q paths, each of which takes one of R mirrors in a draw. The image of p is turn @ p + shift.

    turns: (R, 3, 3). shifts: (R, 3). sizes: (R,), a factor on the path.
    choices: (Q, V), a path's mirror in each of V variants, or −1. A draw picks a variant for each panel.
    panels: (Q,), the one that a path starts from, or `ALL_PANELS`. strengths: (Q, M).
    """

    turns: Tensor
    shifts: Matrix
    sizes: Vector
    choices: IndexMatrix
    panels: IndexVector
    strengths: Matrix
    shadows: Shadows

    @classmethod
    def of(cls, paths: Paths, array: Array, shadows: Shadows = NO_SHADOWS) -> "Routes":
        """The routes of paths that have one variant."""
        count = len(paths)
        strengths = paths.strengths.compress(array.working, axis=1)
        choices = np.arange(count)[:, None].copy()
        panels = np.full(count, ALL_PANELS)
        return cls(paths.turns, paths.shifts, np.ones(count), choices, panels, strengths, shadows)


class PathSource(ReceiverPaths):
    """A receiver's paths, with the tables that its draws are made from."""

    # Whether scatter goes with each element's strongest path, rather than with the first.
    scatters_on_strongest = False

    @cached_property
    def routes(self) -> Routes:
        return Routes.of(self.paths, self.array)

    def variants(self, positions: Real, offsets: Real32) -> Indexes:
        """Each draw's variant for each panel, (panels, N), or none if there is only one.

        It takes the positions, (3, N), and as many Gaussian numbers.
        """
        return ONE_VARIANT
