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
from beamfocus.solver.percentile.propagation.tail import Tail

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

    On a real site, each draw also has its own errors. They are empty on an ideal one.
    image_errors: (R, 3, 3), the image's shift for three Gaussian numbers.
    doubts: (R,), the standard deviation of the logarithm of the path's size.
    cutoffs: (R,), the path is absent from a draw whose Gaussian number for that size is under this.
    """

    turns: Tensor
    shifts: Matrix
    sizes: Vector
    choices: IndexMatrix
    panels: IndexVector
    strengths: Matrix
    shadows: Shadows = NO_SHADOWS
    image_errors: Tensor = np.zeros((0, 0, 0))
    doubts: Vector = np.zeros(0)
    cutoffs: Vector = np.zeros(0)

    @classmethod
    def of(cls, paths: Paths, array: Array, shadows: Shadows = NO_SHADOWS) -> "Routes":
        """The routes of paths that have one variant."""
        count = len(paths)
        strengths = paths.strengths.compress(array.working, axis=1)
        choices = np.arange(count)[:, None].copy()
        panels = np.full(count, ALL_PANELS)
        return cls(paths.turns, paths.shifts, np.ones(count), choices, panels, strengths, shadows)

    def joined(self, more: "Routes") -> "Routes":
        """These routes of one variant, and then more that have any number of variants and no shadows."""
        own = np.repeat(self.choices, more.choices.shape[1], axis=1)
        choices = np.vstack([own, np.where(more.choices < 0, -1, more.choices + len(self.sizes))])
        shadows = self.shadows._replace(edges=np.pad(self.shadows.edges, (0, len(more.sizes)), "edge"))
        plain = set(self._fields) - {"choices", "shadows"}
        rest = {name: np.concatenate([getattr(self, name), getattr(more, name)]) for name in plain}
        return Routes(choices=choices, shadows=shadows, **rest)


class PathSource(ReceiverPaths):
    """A receiver's paths, with the tables that its draws are made from."""

    # Whether scatter goes with each element's strongest path, rather than with the first.
    scatters_on_strongest = False
    # The paths that are not among its `routes`.
    tail: Tail | None = None

    @cached_property
    def routes(self) -> Routes:
        return Routes.of(self.paths, self.array)

    def variants(self, positions: Real, offsets: Real32) -> Indexes:
        """Each draw's variant for each panel, (panels, N), or none if there is only one.

        It takes the positions, (3, N), and as many Gaussian numbers.
        """
        return ONE_VARIANT


def nearest_of(places: Real, positions: Real) -> Indexes:
    """The nearest of the places, (n, 3), to each of the positions, (3, N)."""
    offsets = places - places[0]
    nearest: Indexes = (2 * (positions.T - places[0]) @ offsets.T - np.sum(offsets**2, axis=1)).argmax(axis=1)
    return nearest
