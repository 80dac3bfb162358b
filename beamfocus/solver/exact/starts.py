"""Starting weights. A descent cannot push a null out of a region, so each beam starts as a wave with none."""

import math
from collections.abc import Iterator

import numpy as np

from beamfocus.model.types import Complex, Indexes, Mask, Real
from beamfocus.solver.compiled import ComplexMatrix, IndexVector, kernel
from beamfocus.solver.control import WarmStart
from beamfocus.solver.exact.sampled import contract, expand, split_powers
from beamfocus.solver.exact.samples import Samples
from beamfocus.solver.linalg import adjoint, energy, gram, product, rescale, whitener
from beamfocus.solver.problem import Problem

MAX_STARTS = 8
_NEARBY_ELEMENTS = 4


def cold_starts(samples: Samples, seed: int) -> Iterator[Complex]:
    """First the start that usually wins, then seeded variations."""
    problem, count = samples.problem, samples.problem.user_count
    # A short mean of unit vectors means that the elements surround the user.
    among = np.sum(problem.mean_bearings**2, axis=1) < 0.85
    phases = broad_wave(samples, np.full(count, 0.4), np.full(count, 0.2))
    nearest = nearest_elements(problem) if among.any() else np.zeros(count, int)
    yield fit_beams(
        samples,
        np.exp(1j * _with_element_waves(samples, phases, among & (samples.reach[:, 0] > 2.4), nearest)),
    )

    rng = np.random.default_rng(seed)
    nearby = np.argsort(problem.scene.ranges[:, problem.scene.array.working], axis=1)[:, :_NEARBY_ELEMENTS]
    for attempt in range(1, MAX_STARTS):
        phases = broad_wave(
            samples, rng.uniform(-0.6, 0.6, count), rng.choice([-1, 1], count) * rng.uniform(0.1, 0.4, count)
        )
        elements = nearby[np.arange(count), rng.integers(nearby.shape[1], size=count)]
        chosen = among & ((samples.reach[:, 0] > 4) | (attempt % 2 == 1))
        yield fit_beams(samples, np.exp(1j * _with_element_waves(samples, phases, chosen, elements)))


def broad_wave(samples: Samples, ramps: Real, chirps: Real) -> Real:
    """Each sample's phase in a wave from the array's middle, with a ramp and a chirp along the main axis.

    The ramp breaks a symmetry that is a saddle; the chirp spreads the wave over the whole aperture.
    """
    problem, owners, reach = samples.problem, samples.owners, samples.reach[:, 0] + 0.1
    outward = problem.centers / (np.linalg.norm(problem.centers, axis=1, keepdims=True) + 1e-300)
    slopes = (problem.axes @ (outward - problem.mean_bearings)[:, :, None])[:, :, 0] * (
        2 * np.pi / problem.scene.wavelength
    )
    slopes[:, 0] += ramps * np.minimum(reach, 8)
    bends = chirps * reach**2 / np.maximum(reach, 1)
    phases: Real = (
        np.einsum("ij,ij->i", samples.units, slopes[owners]) + bends[owners] * samples.units[:, 0] ** 2
    )
    return phases


def _with_element_waves(samples: Samples, phases: Real, users: Mask, elements: Indexes) -> Real:
    """Gives each marked user the phases of one element's wave."""
    problem = samples.problem
    for user in np.flatnonzero(users):
        points = samples.points[samples.of(user)]
        detour = np.linalg.norm(points - problem.elements[:, elements[user]], axis=1) - np.linalg.norm(
            points, axis=1
        )
        phases[samples.of(user)] = -2 * np.pi / problem.scene.wavelength * detour
    return phases


def nearest_elements(problem: Problem) -> Indexes:
    """The strongest element at each estimate; users get different ones while there are any left."""
    strengths, chosen = np.abs(problem.estimates), np.empty(problem.user_count, int)
    for user, strength in enumerate(strengths):
        chosen[user] = strength.argmax()
        strengths[:, chosen[user]] *= 1e-6
    return chosen


def warm_start(samples: Samples, previous: WarmStart) -> Complex:
    """The best of the last weights as they were, moved with their users, and refitted to the waves they made."""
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
    weights: Complex = (adjoint(_fit(modes, table.mode_offsets, wanted)) @ frame).conj()
    return weights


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
