"""Starting weights. A descent cannot push a null out of a region, so each beam starts as a wave with none."""

import math
from collections.abc import Iterator

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.demands import Demands
from beamfocus.solver.design import WarmStart
from beamfocus.solver.numerics.chebyshev import AXES
from beamfocus.solver.numerics.compiled import ComplexMatrix, ComplexVector, IndexVector, Vector, kernel
from beamfocus.solver.numerics.linalg import adjoint, energy, gram, length, product, rescale, whitener
from beamfocus.solver.physics.channel import (
    CENTROID,
    DETUNING,
    Elements,
    bearings,
    channel,
)
from beamfocus.solver.worst_case.optimizers.soft_minimum import batch_of, sampled_sinr, score
from beamfocus.solver.worst_case.sampling.low_rank import LowRank, combine, contract, responses_to
from beamfocus.solver.worst_case.sampling.picking import LEAST_REACH, Places
from beamfocus.solver.worst_case.sampling.region_grid import RegionGrid

MAX_STARTS = 8
_NEARBY_ELEMENTS = 4
# The first start's, as shares of a region's reach.
_RAMP = 0.4
_CHIRP = 0.2
# The ranges of the other starts'.
_RAMPS = (-0.6, 0.6)
_CHIRPS = (0.1, 0.4)
# The reach, in radians, past which the ramp grows no more.
_LONGEST_RAMP = 8.0
# Past this reach, a region among the antennas always starts from one element's wave.
VERY_WIDE = 5
# A second beam starts at this share of the first's amplitude.
_SECOND_BEAM = 0.4
# The fit's regularisation, relative to the strength of the modes that it uses.
_FIT_SHIFT = 0.03
# An element that a user has taken counts as this much weaker to the next.
_TAKEN = 1e-12
_JUDGING_SHARPNESS = 8


def cold_starts(samples: RegionGrid, seed: int) -> Iterator[Complex]:
    """First the start that usually wins, then seeded variations."""
    link = samples.link
    count = samples.link.demand_count
    wide = samples.surrounded
    waves = broad_waves(samples, np.full(count, _RAMP), np.full(count, _CHIRP))
    yield fit_beams(
        samples,
        _with_element_waves(samples, waves, wide, nearest_elements(link.estimates)) if any(wide) else waves,
    )

    rng = np.random.default_rng(seed)
    nearby = np.argsort(-np.abs(link.estimates), axis=1)[:, :_NEARBY_ELEMENTS]
    # Each user goes through its nearby elements in its own order, so that every one is tried.
    orders = np.hstack([rng.permuted(nearby, axis=1) for _ in range(MAX_STARTS)])
    for attempt in range(MAX_STARTS - 1):
        waves = broad_waves(
            samples, rng.uniform(*_RAMPS, count), rng.choice([-1, 1], count) * rng.uniform(*_CHIRPS, count)
        )
        chosen = (
            np.array(samples.among_antennas)
            & ((samples.reach[:, [0, DETUNING]].max(axis=1) > VERY_WIDE) | (attempt % 2 == 0))
        ).tolist()
        yield fit_beams(samples, _with_element_waves(samples, waves, chosen, orders[:, attempt]))


def broad_waves(samples: RegionGrid, ramps: Real, chirps: Real) -> Complex:
    """At each sample, a wave from the array's middle with a ramp and a chirp along the region's main axis.

    The ramp breaks a symmetry that is a saddle; the chirp spreads the wave over the whole aperture.
    """
    return _broad_waves(samples.places, samples.link.demands, samples.link.elements, ramps, chirps)


def second_beams(samples: RegionGrid, weights: Complex) -> Complex:
    """Weaker companions to these beams, whose waves lean the other way."""
    count = samples.link.demand_count
    second = fit_beams(samples, broad_waves(samples, np.full(count, -_RAMP), np.full(count, -_CHIRP)))
    second *= (
        _SECOND_BEAM
        * np.linalg.norm(weights, axis=1, keepdims=True)
        / np.linalg.norm(second, axis=1, keepdims=True)
    )
    return second


@kernel
def _main_drift(elements: Elements, demands: Demands, k: int, reach: Vector) -> tuple[float, float]:
    """The radians that the region's main axis and the band add to the larger of their two drifts.

    A change of frequency looks to a compact array much like a move across the beam.
    """
    if reach[DETUNING] == 0:
        return reach[0], 0.0
    (directions, ranges) = bearings(elements.coordinates, demands.centers[k])
    means = demands.mean_bearings[k]
    slopes = 1e-300
    delays = 1e-300
    overlap = 0.0
    for m in range(len(ranges)):
        slope = 0.0
        delay = ranges[m] - means[DETUNING]
        for c in range(3):
            slope += demands.axes[k, 0, c] * (directions[c, m] - means[c])
        slopes = slopes + slope * slope
        delays = delays + delay * delay
        overlap = overlap + slope * delay
    alike = overlap / (math.sqrt(slopes) * math.sqrt(delays))
    if reach[0] > reach[DETUNING]:
        return reach[0], alike * reach[DETUNING]
    return alike * reach[0], reach[DETUNING]


@kernel
def _broad_waves(
    places: Places, demands: Demands, elements: Elements, ramps: Vector, chirps: Vector
) -> ComplexVector:
    (units, offsets, reach) = places
    centers = demands.centers
    axes = demands.axes
    mean_bearings = demands.mean_bearings
    waves = np.empty(len(units), np.complex128)
    wavenumber = 2 * math.pi / elements.wavelength
    for k in range(len(centers)):
        # Channels have the phase of a wave from the centroid taken out; this tilts it to the mean bearing.
        slopes = np.zeros(AXES)
        distance = length(centers[k, 0], centers[k, 1], centers[k, 2]) + 1e-300
        for i in range(3):
            for c in range(3):
                slopes[i] += wavenumber * axes[k, i, c] * (centers[k, c] / distance - mean_bearings[k, c])
        slopes[DETUNING] = wavenumber * axes[k, DETUNING, DETUNING] * (distance - mean_bearings[k, DETUNING])
        by_place, by_tone = _main_drift(elements, demands, k, reach[k])
        drift = abs(by_place) + abs(by_tone) + 1e-300
        edge = drift + LEAST_REACH
        ramp = ramps[k] * min(edge, _LONGEST_RAMP)
        bend = chirps[k] * edge * min(edge, 1.0)
        for i in range(offsets[k], offsets[k + 1]):
            along = by_place / drift * units[i, 0] + by_tone / drift * units[i, DETUNING]
            phase = (ramp + bend * along) * along
            for axis in range(AXES):
                phase += slopes[axis] * units[i, axis]
            waves[i] = complex(math.cos(phase), math.sin(phase))
    return waves


def _with_element_waves(samples: RegionGrid, waves: Complex, users: list[bool], elements: Indexes) -> Complex:
    """Gives each marked user the wave of one element."""
    link = samples.link
    for user in np.flatnonzero(users).tolist():
        alone = Elements(
            link.elements.coordinates.take([elements[user]], axis=1),
            np.ones(1, complex),
            link.scene.wavelength,
        )
        wave = channel(alone, samples.points(np.flatnonzero(samples.owners == user)), CENTROID, 1.0)[:, 0]
        waves[samples.of(user)] = wave / np.abs(wave)
    return waves


@kernel
def nearest_elements(estimates: ComplexMatrix) -> IndexVector:
    """The strongest element at each estimate; users get different ones while there are any left."""
    chosen = np.zeros(len(estimates), np.int64)
    free = np.ones(estimates.shape[1])
    for k in range(len(estimates)):
        strongest = -1.0
        for m in range(len(free)):
            strength = free[m] * (estimates[k, m].real ** 2 + estimates[k, m].imag ** 2)
            if strength > strongest:
                chosen[k] = m
                strongest = strength
        free[chosen[k]] *= _TAKEN
    return chosen


@kernel
def one_element_each(estimates: ComplexMatrix) -> tuple[ComplexMatrix, float]:
    """Those weights, and the lowest SNR that a user would have from its element with all the power."""
    weights = np.zeros(estimates.shape, np.complex128)
    chosen = nearest_elements(estimates)
    alone = math.inf
    for k in range(len(chosen)):
        weights[k, chosen[k]] = 1
        alone = min(alone, abs(estimates[k, chosen[k]]) ** 2)
    return weights, alone


def warm_start(samples: RegionGrid, previous: WarmStart) -> Complex:
    """The last weights as they were, moved with their users, or refitted: whichever is best."""
    link = samples.link
    batch = batch_of(samples)
    kept = link.from_watts(previous.weights)
    moved = link.moved_with_users(kept, previous.centers)
    own = responses_to(samples.channels, moved)[np.arange(len(samples.owners)), samples.owners]
    candidates = [kept, moved, fit_beams(samples, np.exp(1j * np.angle(own)))]
    return max(candidates, key=lambda weights: sampled_sinr(batch, weights).min())


def fit_beams(samples: RegionGrid, targets: Complex) -> Complex:
    """Weights that make the target wave over each user's own samples, and little elsewhere."""
    frame, table, echoes = samples.span
    levels = samples.link.targets
    fitted = _fit(frame, table, echoes, targets, levels)
    if not len(echoes):
        return fitted
    # Where the array cannot tell a reflection or a zone from a user, avoiding it only wastes the power.
    direct_only = _fit(frame, table, echoes[:0], targets, levels)
    return max(
        fitted, direct_only, key=lambda weights: score(batch_of(samples), weights, _JUDGING_SHARPNESS).value
    )


@kernel
def _fit(
    frame: ComplexMatrix, table: LowRank, echoes: ComplexMatrix, targets: ComplexVector, levels: Vector
) -> ComplexMatrix:
    """Regularised least squares, whitened by a dual uplink in which the users arrive at these levels."""
    modes = table.modes
    mode_offsets = table.mode_offsets
    wanted = contract(table, targets.reshape(-1, 1))
    count = len(mode_offsets) - 1
    weighted = modes.copy()
    total = 0.0
    for k in range(count):
        own = weighted[mode_offsets[k] : mode_offsets[k + 1]].reshape(-1)
        power = levels[k] / energy(own)
        rescale(own, power)
        total += power
    covariance = product(adjoint(modes), weighted)
    if len(echoes):
        reflected = product(adjoint(echoes), echoes)
        for a in range(len(covariance)):
            for b in range(len(covariance)):
                covariance[a, b] += total * reflected[a, b]
    unwhiten = adjoint(whitener(covariance, total))
    whitened = product(modes, unwhiten)
    mix = np.zeros((len(modes), count), np.complex128)
    for k in range(count):
        rows = whitened[mode_offsets[k] : mode_offsets[k + 1]]
        target = wanted[mode_offsets[k] : mode_offsets[k + 1]]
        overlaps = gram(rows)
        root = whitener(overlaps, _FIT_SHIFT * energy(overlaps.reshape(-1)) / energy(rows.reshape(-1)))
        solution = product(adjoint(root), product(root, target))
        scale = math.sqrt(levels[k] / (energy(product(overlaps, solution).reshape(-1)) + 1e-300))
        for a in range(len(rows)):
            mix[mode_offsets[k] + a, k] = scale * solution[a, 0]
    return combine(frame, product(unwhiten, product(adjoint(whitened), mix)))
