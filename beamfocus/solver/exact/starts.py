"""Starting weights. A descent cannot push a null out of a region, so each beam starts as a wave with none."""

import math
from collections.abc import Iterator

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.compiled import (
    ComplexMatrix,
    ComplexVector,
    IndexVector,
    Matrix,
    Tensor,
    Vector,
    kernel,
)
from beamfocus.solver.control import WarmStart
from beamfocus.solver.exact.sampled import contract, expand, lift, split_powers
from beamfocus.solver.exact.samples import Samples
from beamfocus.solver.linalg import adjoint, energy, gram, product, rescale, whitener
from beamfocus.solver.waves import length

MAX_STARTS = 8
_NEARBY_ELEMENTS = 4


def cold_starts(samples: Samples, seed: int) -> Iterator[Complex]:
    """First the start that usually wins, then seeded variations."""
    problem, count, wide = samples.problem, samples.problem.user_count, samples.surrounded
    waves = broad_waves(samples, np.full(count, 0.4), np.full(count, 0.2))
    yield fit_beams(
        samples,
        _with_element_waves(samples, waves, wide, nearest_elements(problem.estimates))
        if any(wide)
        else waves,
    )

    rng = np.random.default_rng(seed)
    nearby = np.argsort(-np.abs(problem.estimates), axis=1)[:, :_NEARBY_ELEMENTS]
    # Each user goes through its nearby elements in its own order, so that every one is tried.
    orders = np.hstack([rng.permuted(nearby, axis=1) for _ in range(MAX_STARTS)])
    for attempt in range(MAX_STARTS - 1):
        waves = broad_waves(
            samples, rng.uniform(-0.6, 0.6, count), rng.choice([-1, 1], count) * rng.uniform(0.1, 0.4, count)
        )
        chosen = (
            np.array(samples.among_antennas) & ((samples.reach[:, 0] > 5) | (attempt % 2 == 0))
        ).tolist()
        yield fit_beams(samples, _with_element_waves(samples, waves, chosen, orders[:, attempt]))


def broad_waves(samples: Samples, ramps: Real, chirps: Real) -> Complex:
    """At each sample, a wave from the array's middle with a ramp and a chirp along the region's main axis.

    The ramp breaks a symmetry that is a saddle; the chirp spreads the wave over the whole aperture.
    """
    problem = samples.problem
    wavenumber = 2 * math.pi / problem.scene.wavelength
    return _broad_waves(
        samples.units,
        samples.offsets,
        samples.reach,
        problem.centers,
        problem.axes,
        problem.mean_bearings,
        wavenumber,
        ramps,
        chirps,
    )


@kernel
def _broad_waves(
    units: Matrix,
    offsets: IndexVector,
    reach: Matrix,
    centers: Matrix,
    axes: Tensor,
    mean_bearings: Matrix,
    wavenumber: float,
    ramps: Vector,
    chirps: Vector,
) -> ComplexVector:
    waves = np.empty(len(units), np.complex128)
    for k in range(len(centers)):
        # Channels have the phase of a wave from the centroid taken out; this tilts it to the mean bearing.
        slopes, distance = np.zeros(3), length(centers[k, 0], centers[k, 1], centers[k, 2]) + 1e-300
        for i in range(3):
            for c in range(3):
                slopes[i] += wavenumber * axes[k, i, c] * (centers[k, c] / distance - mean_bearings[k, c])
        edge = reach[k, 0] + 0.1
        slopes[0] += ramps[k] * min(edge, 8.0)
        bend = chirps[k] * edge * min(edge, 1.0)
        for i in range(offsets[k], offsets[k + 1]):
            phase = (
                (slopes[0] + bend * units[i, 0]) * units[i, 0]
                + slopes[1] * units[i, 1]
                + slopes[2] * units[i, 2]
            )
            waves[i] = complex(math.cos(phase), math.sin(phase))
    return waves


def _with_element_waves(samples: Samples, waves: Complex, users: list[bool], elements: Indexes) -> Complex:
    """Gives each marked user the wave of one element."""
    problem = samples.problem
    for user in np.flatnonzero(users).tolist():
        points = samples.points[samples.of(user)]
        detour = np.linalg.norm(points - problem.elements[:, elements[user]], axis=1) - np.linalg.norm(
            points, axis=1
        )
        waves[samples.of(user)] = np.exp(-2j * np.pi / problem.scene.wavelength * detour)
    return waves


@kernel
def nearest_elements(estimates: ComplexMatrix) -> IndexVector:
    """The strongest element at each estimate; users get different ones while there are any left."""
    chosen, free = np.zeros(len(estimates), np.int64), np.ones(estimates.shape[1])
    for k in range(len(estimates)):
        strongest = -1.0
        for m in range(len(free)):
            strength = free[m] * (estimates[k, m].real ** 2 + estimates[k, m].imag ** 2)
            if strength > strongest:
                chosen[k], strongest = m, strength
        free[chosen[k]] *= 1e-12
    return chosen


def warm_start(samples: Samples, previous: WarmStart) -> Complex:
    """The last weights as they were, moved with their users, or refitted: whichever is best."""
    problem, table = samples.problem, samples.channels
    kept = problem.from_watts(previous.weights)
    before = problem.channels(np.arange(problem.user_count), previous.centers - problem.origin)
    moved = kept * np.exp(1j * np.angle(before * problem.estimates.conj()))

    def streams(weights: Complex) -> Complex:
        responses = table.modes @ (weights.T / np.linalg.norm(weights))
        return expand(table.coordinates, table.offsets, table.mode_offsets, responses)

    own = streams(moved)[np.arange(len(samples.owners)), samples.owners]
    candidates = [kept, moved, fit_beams(samples, np.exp(1j * np.angle(own)))]
    return max(
        candidates, key=lambda weights: np.divide(*split_powers(streams(weights), table.offsets, 1.0)).min()
    )


def fit_beams(samples: Samples, targets: Complex) -> Complex:
    """Weights that make the target wave over each user's own samples, and little over the others'."""
    table, (frame, modes) = samples.channels, samples.span
    wanted = contract(table.coordinates, table.offsets, table.mode_offsets, targets[:, None])
    return lift(_fit(modes, table.mode_offsets, wanted), frame)


@kernel
def _fit(modes: ComplexMatrix, mode_offsets: IndexVector, wanted: ComplexMatrix) -> ComplexMatrix:
    """Regularised least squares, whitened by a dual uplink in which all users arrive equally strong."""
    count, weighted, total = len(mode_offsets) - 1, modes.copy(), 0.0
    for k in range(count):
        own = weighted[mode_offsets[k] : mode_offsets[k + 1]].reshape(-1)
        power = 1 / energy(own)
        rescale(own, power)
        total += power
    unwhiten = adjoint(whitener(product(adjoint(modes), weighted), total))
    whitened, mix = product(modes, unwhiten), np.zeros((len(modes), count), np.complex128)
    for k in range(count):
        rows, target = (
            whitened[mode_offsets[k] : mode_offsets[k + 1]],
            wanted[mode_offsets[k] : mode_offsets[k + 1]],
        )
        overlaps = gram(rows)
        root = whitener(overlaps, 0.03 * energy(overlaps.reshape(-1)) / energy(rows.reshape(-1)))
        solution = product(adjoint(root), product(root, target))
        scale = 1 / math.sqrt(energy(product(overlaps, solution).reshape(-1)) + 1e-300)
        for a in range(len(rows)):
            mix[mode_offsets[k] + a, k] = scale * solution[a, 0]
    return product(unwhiten, product(adjoint(whitened), mix))
