"""Covers each region with tiles, turns the streams on each into polynomials, and searches those."""

import math
from dataclasses import dataclass

import numpy as np

from beamfocus.errors import SolveError
from beamfocus.model.types import Complex, Real
from beamfocus.solver.compiled import ComplexMatrix, ComplexVector, IndexVector, Matrix, Vector, kernel
from beamfocus.solver.control import Control
from beamfocus.solver.guarantee.cell import DIFFUSE
from beamfocus.solver.guarantee.chebyshev import interpolate, nodes
from beamfocus.solver.guarantee.search import search_tile
from beamfocus.solver.guarantee.tiles import NEAREST_SHARE, plan_tile
from beamfocus.solver.linalg import product
from beamfocus.solver.problem import Problem, element_loads, incoherent_power
from beamfocus.solver.waves import place, waves

# The interpolation error to aim for, in units of the noise amplitude, and the SINR that counts as a null.
# Both shrink where the weakest user's SNR is low, so that small SINRs keep their precision.
_TOLERANCE, _NULL = 6e-5, 2e-5
_EPSILON = float(np.finfo(float).eps)
_CHUNK_ENTRIES = 1 << 14


@dataclass(frozen=True)
class Guarantee:
    """For each user: a proven lower bound on its SINR, the worst point found, and its channel and SINR.

    `worst_units` gives that point in the region's unit ball, and `worst_points` about the centroid.
    """

    sinr: list[float]
    worst_units: Real
    worst_points: Real
    worst_channels: Complex
    worst_sinr: list[float]

    @property
    def lowest(self) -> float:
        return min(self.sinr)


def certify(problem: Problem, weights: Complex, control: Control, hints: Real | None = None) -> Guarantee:
    """Proves the weights. `hints`, (K, 3), are points of the unit balls that are thought to be bad."""
    guarantee = certify_above(problem, weights, control, -1.0, hints)
    assert guarantee is not None
    return guarantee


def certify_above(
    problem: Problem, weights: Complex, control: Control, rival: float, hints: Real | None = None
) -> Guarantee | None:
    """`certify`, but gives up at the first user whose guarantee is no higher than `rival`."""
    worst = np.zeros((problem.user_count, 4))
    if hints is not None:
        worst[:, :3] = hints
    worst[:, 3] = problem.sinr(weights, problem.estimates if hints is None else problem.at_units(hints)[1])
    bounds, loads = [], element_loads(weights)
    prover = _Prover(problem, weights, loads, control) if np.count_nonzero(loads) else None
    for user in range(problem.user_count):
        bounds.append(prover.lower_bound(user, worst[user]) if prover else 0.0)
        if bounds[-1] <= rival:
            return None
    points, channels = problem.at_units(worst[:, :3])
    return Guarantee(bounds, worst[:, :3], points, channels, problem.sinr(weights, channels).tolist())


class _Prover:
    def __init__(self, problem: Problem, weights: Complex, loads: Real, control: Control) -> None:
        self.problem, self.control = problem, control
        self.elements, self.gains = problem.elements, problem.gains
        if np.count_nonzero(loads) < len(loads):
            # Silent elements would only make the polynomials longer.
            used = np.flatnonzero(loads)
            self.elements, self.gains = self.elements.take(used, axis=1), self.gains[used]
            weights, loads = weights[:, used], loads[used]
        self.norm = math.sqrt(loads.sum())
        if not math.isfinite(self.norm):
            raise SolveError("The method broke down numerically on this scene. Try another method.")
        weakest = min(1.0, problem.weakest_snr * self.norm**2)
        self.tolerance, self.floor = _TOLERANCE * math.sqrt(weakest), _NULL * weakest
        self.columns = np.ascontiguousarray(weights.T) / self.norm
        self.diffuse_loads = (
            loads * (problem.scene.diffuse / self.norm**2) if problem.scene.diffuse else loads[:0]
        )
        # The relative error of a stream at a node: its phases, the positions' last digit, and the sums.
        scene = problem.scene
        extent = (
            scene.array.aperture
            + max(map(abs, problem.centers.ravel().tolist()))
            + max(user.region.lengths[0] for user in scene.users)
        )
        path_error = 16 * extent + max(map(abs, problem.origin.tolist()))
        self.rounding = _EPSILON * (
            path_error * 2 * math.pi / problem.scene.wavelength + 4 * len(loads) + 2000
        )

    def lower_bound(self, user: int, worst: Real) -> float:
        problem, wavelength = self.problem, self.problem.scene.wavelength
        scale = problem.amplitudes[user] * self.norm
        region_center, region_axes = problem.centers[user], problem.axes[user]
        tiles = [np.array([[0.0, 0.0, 0.0], [float(any(axis)) for axis in region_axes.tolist()]])]
        bound, whole = math.inf, tiles[0]
        while tiles:
            self.control.check()
            if worst[3] <= self.floor:
                return 0.0
            tile, center, axes = tiles.pop(), region_center, region_axes
            if tile is not whole:
                center, axes = center + tile[0] @ axes, tile[1, :, None] * axes
            split, counts, reference, norm, error, growth = plan_tile(
                self.elements, self.gains, wavelength, center, axes, scale, self.tolerance
            )
            if split >= 0:
                self.control.progress("proving the guarantee", user / problem.user_count)
                tiles += _halves(tile, split, worst)
                continue
            streams = _streams(
                self.elements,
                self.gains,
                wavelength,
                center,
                axes,
                counts,
                reference,
                scale,
                self.columns,
                self.diffuse_loads,
            )
            error += growth * self.rounding
            bound = min(bound, _search_streams(streams, counts, user, norm, error, tile, self.floor, worst))
        return bound


def _halves(tile: Real, axis: int, worst: Real) -> list[Real]:
    """The halves that touch the unit ball.

    The one on the worst point's side comes last, to be searched first.
    """
    halves = []
    for side in (-1, 1) if worst[axis] > tile[0, axis] else (1, -1):
        half = tile.copy()
        half[1, axis] /= 2
        half[0, axis] += side * half[1, axis]
        if sum(max(abs(middle) - size, 0) ** 2 for middle, size in half.T.tolist()) <= 1:
            halves.append(half)
    return halves


@kernel
def _streams(
    elements: Matrix,
    gains: ComplexVector,
    wavelength: float,
    center: Vector,
    axes: Matrix,
    counts: IndexVector,
    reference: Vector,
    scale: float,
    columns: ComplexMatrix,
    diffuse_loads: Vector,
) -> Matrix:
    """Each stream's real and imaginary part at a tile's nodes, then the diffuse power if there is any."""
    points, count = place(nodes(counts), center, axes), columns.shape[1]
    has_diffuse = len(diffuse_loads) > 0
    values = np.empty((len(points), 2 * count + has_diffuse))
    step = max(48, _CHUNK_ENTRIES // len(gains))
    for first in range(0, len(points), step):
        channel = waves(elements, gains, wavelength, points[first : first + step], reference, scale)
        streams = product(channel, columns)
        for i in range(len(channel)):
            for j in range(count):
                values[first + i, 2 * j], values[first + i, 2 * j + 1] = (
                    streams[i, j].real,
                    streams[i, j].imag,
                )
            if has_diffuse:
                values[first + i, 2 * count] = incoherent_power(channel[i], diffuse_loads)
    return values


@kernel
def _search_streams(
    streams: Matrix,
    counts: IndexVector,
    user: int,
    norm: float,
    error: float,
    tile: Matrix,
    floor: float,
    worst: Vector,
) -> float:
    """Searches the polynomials through a tile's streams. `error` is relative to the channel's `norm`."""
    errors = np.full(3, error * norm)
    # No node is twice as far from an element as the centre is, which bounds the diffuse power there.
    diffuse = 4 * streams[0, -1] if streams.shape[1] % 2 else 0.0
    errors[DIFFUSE] = error * diffuse / (1 - NEAREST_SHARE)
    return search_tile(interpolate(streams, counts), counts, user, errors, tile, floor, worst)
