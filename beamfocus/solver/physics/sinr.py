"""The SINR: signal / (interference + diffuse power + noise), from the streams that arrive at some points."""

from typing import NamedTuple

import numpy as np

from beamfocus.solver.numerics.compiled import ComplexMatrix, IndexVector, Matrix, Vector, kernel
from beamfocus.solver.physics.fading import SHARP, fade

# Added to every signal, so that its logarithm exists.
LEAST_SIGNAL = 1e-300


class Roles(NamedTuple):
    """Which stream is the signal where.

    Points offsets[d] to offsets[d + 1] belong to demand d. Beam j is signal at the points of demand
    serves[j], and interference at all others. A demand's signal counts as divided by its entry of `targets`.
    A `fixed_signal` is a signal at every point that no beam sends.
    """

    offsets: IndexVector
    serves: IndexVector
    targets: Vector
    fixed_signal: float


@kernel
def all_at(demand: int, count: int, serves: IndexVector) -> Roles:
    """The roles at `count` points that all belong to one demand, with no target and no fixed_signal."""
    offsets = np.zeros(demand + 2, np.int64)
    offsets[-1] = count
    return Roles(offsets, serves, np.ones(demand + 1), 0.0)


@kernel
def at_points(roles: Roles, offsets: IndexVector) -> Roles:
    return Roles(offsets, roles.serves, roles.targets, roles.fixed_signal)


@kernel
def element_loads(weights: ComplexMatrix) -> Vector:
    """The power that each element sends, over all beams."""
    loads = np.zeros(weights.shape[1])
    for j in range(len(weights)):
        for m in range(len(loads)):
            loads[m] += weights[j, m].real ** 2 + weights[j, m].imag ** 2
    return loads


@kernel
def diffuse_powers(channels: ComplexMatrix, loads: Vector, diffuse: float) -> Vector:
    """The power that arrives with random phases at each point: `diffuse` times Σ |g_m|² load_m."""
    powers = np.zeros(len(channels))
    for i in range(len(channels) if diffuse > 0 else 0):
        total = 0.0
        for m in range(len(loads)):
            total += (channels[i, m].real ** 2 + channels[i, m].imag ** 2) * loads[m]
        powers[i] = diffuse * total
    return powers


@kernel
def split_powers(streams: ComplexMatrix, roles: Roles, noise: float) -> tuple[Vector, Vector]:
    """Each point's signal, and its interference plus `noise`, from the streams, (points, beams)."""
    signals = np.full(len(streams), LEAST_SIGNAL + roles.fixed_signal)
    impairments = np.full(len(streams), noise)
    for demand in range(len(roles.offsets) - 1):
        for j in range(streams.shape[1]):
            total, factor = (
                (signals, 1 / roles.targets[demand]) if roles.serves[j] == demand else (impairments, 1.0)
            )
            for i in range(np.uint64(roles.offsets[demand]), np.uint64(roles.offsets[demand + 1])):
                total[i] += factor * (streams[i, j].real ** 2 + streams[i, j].imag ** 2)
    return signals, impairments


@kernel
def powers_by_path(streams: ComplexMatrix, roles: Roles) -> tuple[Matrix, Matrix]:
    """`split_powers` for streams on several paths, one path after another: (paths, points)."""
    count = roles.offsets[-1]
    own = np.empty((len(streams) // count, count))
    others = np.empty((len(streams) // count, count))
    for path in range(len(own)):
        signals, interference = split_powers(streams[path * count : (path + 1) * count], roles, 0.0)
        for i in range(count):
            own[path, i] = signals[i] - (roles.fixed_signal if path else 0.0)
            others[path, i] = interference[i]
    return own, others


@kernel
def worst_powers(streams: ComplexMatrix, roles: Roles, noise: float) -> tuple[Vector, Vector]:
    """`split_powers` for streams on one path or on several, whose phases are then taken at their worst."""
    if len(streams) == roles.offsets[-1]:
        return split_powers(streams, roles, noise)
    own, others = powers_by_path(streams, roles)
    signals, impairments = fade(own, others, SHARP)
    for i in range(len(signals)):
        signals[i] = signals[i] + LEAST_SIGNAL
        impairments[i] = impairments[i] + noise
    return signals, impairments


@kernel
def weigh_streams(streams: ComplexMatrix, roles: Roles, by_signal: Vector, by_impairment: Vector) -> None:
    """Turns the streams, in place, into the derivative of Σ (a S − b I) by their conjugates.

    With a = 1/S and b = 1/I, that is the derivative of log SINR.
    """
    for demand in range(len(roles.offsets) - 1):
        for j in range(streams.shape[1]):
            factors, sign = (
                (by_signal, 1 / roles.targets[demand]) if roles.serves[j] == demand else (by_impairment, -1.0)
            )
            for i in range(np.uint64(roles.offsets[demand]), np.uint64(roles.offsets[demand + 1])):
                factor = sign * factors[i]
                streams[i, j] = complex(streams[i, j].real * factor, streams[i, j].imag * factor)


@kernel
def received(
    channels: ComplexMatrix, weights: ComplexMatrix, roles: Roles, diffuse: float, noise: float
) -> tuple[Vector, Vector]:
    """Each point's signal, and all that impairs it, for channels on one path or on several."""
    signals, impairments = worst_powers(np.dot(channels, weights.T), roles, noise)
    scattered = diffuse_powers(channels[: len(signals)], element_loads(weights), diffuse)
    for i in range(len(signals)):
        signals[i] = signals[i] - LEAST_SIGNAL
        impairments[i] = impairments[i] + scattered[i]
    return signals, impairments


@kernel
def sinr(channels: ComplexMatrix, weights: ComplexMatrix, roles: Roles, diffuse: float) -> Vector:
    """The SINR at each point, for channels in units of the noise amplitude, on one path or on several."""
    ratios, impairments = received(channels, weights, roles, diffuse, 1.0)
    for i in range(len(ratios)):
        ratios[i] /= impairments[i]
    return ratios
