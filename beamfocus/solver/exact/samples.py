"""Points of the regions and their channels, compressed to the few directions in which each region varies."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.compiled import ComplexMatrix, Matrix, Tensor, kernel
from beamfocus.solver.control import Control
from beamfocus.solver.exact.table import Table, pivoted_basis
from beamfocus.solver.linalg import (
    adjoint,
    gram,
    inner_products,
    product,
    whitener,
)
from beamfocus.solver.problem import Problem
from beamfocus.solver.waves import bearings, largest_slope, length, place

# Each region ends with this many places for the worst points that the guarantee finds.
_SPARE = 6
_CHUNK_ENTRIES = 1 << 15
# These bound time and memory for the widest regions. They can cost SINR, never rigour.
_MAX_SAMPLES, _MAX_RANK, _MAX_MODES = 24_000, 512, 3072
_MAX_COARSE_ENTRIES, _MAX_STORED_ENTRIES = 1 << 23, 1 << 24


class Samples:
    """For each user: a coarse grid that spans its channels, a fine grid, and spare places.

    `reach` is how far, in radians, an element's phase drifts from the mean along each of a region's axes.
    `units` are the samples in their unit balls. `skeleton` lists a few of each user's that span its channels.
    Users are `surrounded` if they are among the antennas, in a region wider than a focus.
    """

    def __init__(self, problem: Problem, control: Control) -> None:
        self.problem, self._control = problem, control
        wavenumber = 2 * math.pi / problem.scene.wavelength
        self.reach = _reach(
            problem.elements, problem.centers, problem.axes, problem.mean_bearings, wavenumber
        )
        # Waves from all sides have a short mean bearing.
        self.among_antennas = [math.hypot(*bearing) < 0.92 for bearing in problem.mean_bearings.tolist()]
        self.surrounded = [
            among and reach[0] > 3
            for among, reach in zip(self.among_antennas, self.reach.tolist(), strict=True)
        ]
        count, size = problem.user_count, problem.element_count
        self._max_rank = min(_MAX_RANK, _MAX_MODES // count + 1, size)
        # A sample takes a row of coordinates, and one of streams.
        fine = max(32, min(_MAX_SAMPLES, _MAX_STORED_ENTRIES // (count * max(self._max_rank, count))))
        coarse = max(32, min(fine // 4, _MAX_COARSE_ENTRIES // size))
        self._grids = [_grids_for(reach, coarse, fine) for reach in self.reach.tolist()]
        sizes = [len(units) for units, _ in self._grids]
        self.offsets = np.array([0, *accumulate(sizes)])
        self.owners = np.arange(problem.user_count).repeat(sizes)
        self.units = np.concatenate([units for units, _ in self._grids])
        self.points = np.concatenate(
            [place(units, problem.centers[k], problem.axes[k]) for k, (units, _) in enumerate(self._grids)]
        )
        self._added = 0
        self.channels, self.skeleton = self._tabulate(problem.channel)

    def of(self, user: int) -> slice:
        return slice(self.offsets[user], self.offsets[user + 1])

    @cached_property
    def powers(self) -> Table:
        """Each element's |g|², for the diffuse term."""
        return self._tabulate(lambda user, points: np.abs(self.problem.channel(user, points)) ** 2 + 0j)[0]

    @cached_property
    def span(self) -> tuple[Complex, Complex]:
        """An orthonormal frame, (n, M), that holds every user's modes, and the modes in that frame."""
        modes = self.channels.modes
        if len(modes) >= modes.shape[1]:
            return np.eye(modes.shape[1], dtype=np.complex128), modes
        return _joint_span(self.channels.bases, modes)

    def add(self, units: Real, points: Real) -> Indexes:
        """Takes in one more point for each user, in place of its oldest spare, and returns their indexes."""
        places: Indexes = self.offsets[1:] - 1 - self._added % _SPARE
        self._added += 1
        self.units[places], self.points[places] = units, points
        for user, point in enumerate(points):
            row = self.problem.channel(user, point[None])[0]
            self.channels.replace(user, places[user], row)
            if self.problem.scene.diffuse:
                self.powers.replace(user, places[user], np.abs(row) ** 2 + 0j)
        return places

    def _tabulate(self, rows_at: Callable[[int, Real], Complex]) -> tuple[Table, list[Indexes]]:
        bases, projections, skeleton = [], [], []
        step = max(64, _CHUNK_ENTRIES // self.problem.element_count)
        for user, (_, coarse_count) in enumerate(self._grids):
            self._control.progress("sampling the regions", 0.0)
            points = self.points[self.of(user)]
            rows = rows_at(user, points[: max(step, coarse_count)])
            basis, pivots = pivoted_basis(rows[:coarse_count], self._max_rank)
            projector = adjoint(basis)
            blocks = [rows @ projector]
            for first in range(len(rows), len(points), step):
                self._control.check()
                blocks.append(rows_at(user, points[first : first + step]) @ projector)
            bases.append(basis.copy())
            projections.append(np.concatenate(blocks) if len(blocks) > 1 else blocks[0])
            skeleton.append(pivots + self.offsets[user])
        return Table(bases, projections, self.offsets), skeleton


def _grids_for(reach: list[float], most_coarse: int, most_fine: int) -> tuple[Real, int]:
    coarse = [math.ceil(x + 2 * math.cbrt(x) + 1.5) if x else 1 for x in reach]
    fine = [2 * int(1.7 + 2.5 * math.sqrt(x) + 1.5 * x) + 1 if x else 1 for x in reach]
    return _ball_grids(_within(coarse, most_coarse), _within(fine, most_fine))


def _within(counts: list[int], limit: int) -> tuple[int, ...]:
    while math.prod(counts) > limit:
        counts = [max(min(count, 3), int(count * 0.9)) for count in counts]
    return tuple(counts)


@lru_cache(maxsize=128)
def _ball_grids(coarse: tuple[int, ...], fine: tuple[int, ...]) -> tuple[Real, int]:
    """Both grids and the spares, and the coarse grid's size.

    Points outside the ball move onto its rim; the fine grid keeps only those within a step of it.
    """

    def grid(lines: list[Real], everywhere: bool = False) -> Real:
        units = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3)
        squares = np.sum(units**2, axis=1, keepdims=True)
        steps = np.array([np.diff(line).max(initial=0) for line in lines])
        stepped_in = squares - units**2 + np.maximum(np.abs(units) - steps, 0) ** 2
        pulled: Real = (units / np.sqrt(np.maximum(1, squares)))[
            everywhere | (stepped_in.min(axis=1) < 1 + 1e-9)
        ]
        return pulled

    def line(count: int) -> Real:
        return np.linspace(-1, 1, count) if count > 1 else np.zeros(1)

    first = grid([np.sin(np.pi / 2 * line(count)) for count in coarse], everywhere=True)
    return np.concatenate([first, grid([line(count) for count in fine]), np.zeros((_SPARE, 3))]), len(first)


@kernel
def _reach(
    elements: Matrix, centers: Matrix, axes: Tensor, mean_bearings: Matrix, wavenumber: float
) -> Matrix:
    reach = np.zeros((len(centers), 3))
    for k in range(len(centers)):
        directions, ranges = bearings(elements, centers[k])
        nearest, total = math.inf, 0.0
        for distance in ranges:
            nearest = min(nearest, distance)
        for i in range(3):
            reach[k, i] = wavenumber * largest_slope(directions, mean_bearings[k], axes[k, i])
            total += reach[k, i]
        # Away from the centre the slopes turn, and the path loss changes.
        for i in range(3):
            reach[k, i] += (total + 1) * min(
                1.0, length(axes[k, i, 0], axes[k, i, 1], axes[k, i, 2]) / nearest
            )
    return reach


@kernel
def _joint_span(bases: ComplexMatrix, modes: ComplexMatrix) -> tuple[ComplexMatrix, ComplexMatrix]:
    """Where users share a direction, the shift makes the frame's spare row short, and beams leave
    it unused.
    """
    frame = product(whitener(gram(bases), 1e-11), bases)
    return frame, inner_products(modes, frame)
