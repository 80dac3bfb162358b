"""A scene in the solver's units: working elements only, noise 1, and a power budget of 1."""

import math
from dataclasses import dataclass

import numpy as np

from beamfocus.model.scene import Scene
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
from beamfocus.solver.linalg import energy
from beamfocus.solver.waves import bearings, length, waves

ORIGIN = np.zeros(3)


@dataclass(frozen=True)
class Problem:
    """K users and M working elements, placed about the elements' centroid.

    Weights are (K, M), in units of √`power`. User k's region is centers[k] + v @ axes[k] for ‖v‖ ≤ 1; its
    axes are turned so that the elements' phases drift apart fastest along the first.
    """

    scene: Scene
    power: float
    origin: Real
    elements: Real  # (3, M)
    gains: Complex  # (M,)
    centers: Real  # (K, 3)
    axes: Real  # (K, 3, 3)
    mean_bearings: Real  # (K, 3): the mean direction of arrival at each estimate
    amplitudes: Real  # (K,): the channel's size at 1 m
    antenna_limits: Real | None  # (M,)
    estimates: Complex  # (K, M): the channels at the centres, with their full phase
    weakest_snr: float  # of any user alone, at its estimate, with all the power

    @classmethod
    def of(cls, scene: Scene, power: float) -> "Problem":
        array, limits = scene.array, scene.radio.antenna_power
        coordinates, gains, origin = array.coordinates, array.gains, array.centroid
        if not array.all_working:
            coordinates, gains = coordinates.compress(array.working, axis=1), gains[array.working]
            origin = coordinates.mean(axis=1)
        elements, centers = coordinates - origin[:, None], scene.centers - origin
        axes = np.array([user.region.axes for user in scene.users])
        mean_bearings = _turn_axes(elements, centers, axes)
        amplitudes = np.sqrt(
            power * (scene.channel_scale * scene.wavelength / (4 * math.pi)) ** 2 / scene.noise_powers
        )
        estimates = _channels(elements, gains, scene.wavelength, amplitudes, np.arange(len(centers)), centers)
        shares = None if limits is None else limits[array.working] / power
        return cls(
            scene,
            power,
            origin,
            elements,
            gains,
            centers,
            axes,
            mean_bearings,
            amplitudes,
            shares,
            estimates,
            min(map(energy, estimates)),
        )

    @property
    def user_count(self) -> int:
        return len(self.centers)

    @property
    def element_count(self) -> int:
        return len(self.gains)

    def channel(self, user: int, points: Real) -> Complex:
        """One user's channel at points, (N, 3), less the phase of a wave from the centroid: (N, M)."""
        return waves(self.elements, self.gains, self.scene.wavelength, points, ORIGIN, self.amplitudes[user])

    def channels(self, owners: Indexes, points: Real) -> Complex:
        """Channels with their full phase, where point i belongs to user owners[i]."""
        return _channels(self.elements, self.gains, self.scene.wavelength, self.amplitudes, owners, points)

    def at_units(self, units: Real) -> tuple[Real, Complex]:
        """For one point of each user's unit ball, (K, 3): its position, and the channel there."""
        points = self.centers + (units[:, None] @ self.axes)[:, 0]
        return points, self.channels(np.arange(len(points)), points)

    def sinr(self, weights: Complex, channels: Complex) -> Real:
        """Each user's SINR, given a channel for each."""
        return _sinr(channels, weights, self.scene.diffuse)

    def in_watts(self, weights: Complex) -> Complex:
        """Weights for the whole array, in √W, with 0 for disabled elements."""
        if self.scene.array.all_working:
            return weights * math.sqrt(self.power)
        result = np.zeros((len(weights), len(self.scene.array)), np.complex128)
        result[:, self.scene.array.working] = weights * math.sqrt(self.power)
        return result

    def from_watts(self, weights: Complex) -> Complex:
        return np.ascontiguousarray(weights[:, self.scene.array.working]) / math.sqrt(self.power)


@kernel
def _channels(
    elements: Matrix,
    gains: ComplexVector,
    wavelength: float,
    amplitudes: Vector,
    owners: IndexVector,
    points: Matrix,
) -> ComplexMatrix:
    rows = np.empty((len(points), len(gains)), np.complex128)
    for i in range(len(points)):
        row = waves(elements, gains, wavelength, points[i : i + 1], points[i], amplitudes[owners[i]])
        for m in range(len(gains)):
            rows[i, m] = row[0, m]
    return rows


@kernel
def _rotate(rows: Matrix, i: int, j: int, angle: float) -> None:
    cos, sin = math.cos(angle), math.sin(angle)
    for m in range(rows.shape[1]):
        rows[i, m], rows[j, m] = cos * rows[i, m] + sin * rows[j, m], cos * rows[j, m] - sin * rows[i, m]


@kernel
def _turn_axes(elements: Matrix, centers: Matrix, axes: Tensor) -> Matrix:
    """Turns each region's axes, in place, to the principal directions of the elements' phase slopes.

    Jacobi rotations leave the region as it is, and zero axes last. Returns the mean bearings.
    """
    means = np.zeros((len(centers), 3))
    for k in range(len(centers)):
        directions, ranges = bearings(elements, centers[k])
        total = 0.0
        for m in range(len(ranges)):
            share = 1 / ranges[m] ** 2
            total += share
            for c in range(3):
                means[k, c] += share * directions[c, m]
        for c in range(3):
            means[k, c] /= total
            for m in range(len(ranges)):
                directions[c, m] -= means[k, c]
        slopes = np.dot(axes[k], directions)
        rank = 0
        for i in range(3):
            rank += length(axes[k, i, 0], axes[k, i, 1], axes[k, i, 2]) > 0
        for _ in range(4 if rank == 3 else 1):
            for j in range(rank):
                for i in range(j):
                    difference, overlap = 0.0, 0.0
                    for m in range(len(ranges)):
                        difference += slopes[i, m] ** 2 - slopes[j, m] ** 2
                        overlap += slopes[i, m] * slopes[j, m]
                    angle = math.atan2(2 * overlap, difference) / 2
                    _rotate(slopes, i, j, angle)
                    _rotate(axes[k], i, j, angle)
    return means


@kernel
def element_loads(weights: ComplexMatrix) -> Vector:
    """The power that each element sends, over all streams."""
    loads = np.zeros(weights.shape[1])
    for j in range(len(weights)):
        for m in range(len(loads)):
            loads[m] += weights[j, m].real ** 2 + weights[j, m].imag ** 2
    return loads


@kernel
def incoherent_power(channel: ComplexVector, loads: Vector) -> float:
    """Σ |g_m|² load_m: what arrives if the elements' phases are random."""
    total = 0.0
    for m in range(len(loads)):
        total += (channel[m].real ** 2 + channel[m].imag ** 2) * loads[m]
    return total


@kernel
def _sinr(channels: ComplexMatrix, weights: ComplexMatrix, diffuse: float) -> Vector:
    streams, loads = np.dot(channels, weights.T), element_loads(weights)
    result = np.empty(len(channels))
    for i in range(len(channels)):
        signal, impairment = 0.0, 1.0
        if diffuse > 0:
            impairment += diffuse * incoherent_power(channels[i], loads)
        for j in range(len(weights)):
            power = streams[i, j].real ** 2 + streams[i, j].imag ** 2
            if j == i:
                signal = power
            else:
                impairment += power
        result[i] = signal / impairment
    return result
