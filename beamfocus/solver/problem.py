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
from beamfocus.solver.waves import bearings, waves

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

    @classmethod
    def of(cls, scene: Scene, power: float) -> "Problem":
        array, limits = scene.array, scene.radio.antenna_power
        elements = np.ascontiguousarray(array.positions[array.working].T)
        origin = elements.sum(axis=1) / elements.shape[1]
        elements -= origin[:, None]
        gains, centers = array.gains[array.working], scene.centers - origin
        axes = np.array([user.region.axes for user in scene.users])
        spreads, mean_bearings = _phase_spreads(elements, centers, axes)
        turns = np.linalg.eigh(spreads)[1][:, :, ::-1]
        axes = (turns.transpose(0, 2, 1) @ axes) * axes.any(axis=2, keepdims=True)
        amplitudes = (
            scene.channel_scale * scene.wavelength / (4 * math.pi) * np.sqrt(power / scene.noise_powers)
        )
        common = amplitudes * np.exp(-2j * np.pi / scene.wavelength * np.linalg.norm(centers, axis=1))
        estimates = waves(elements, gains, scene.wavelength, centers, ORIGIN, 1.0) * common[:, None]
        shares = None if limits is None else limits[array.working] / power
        return cls(
            scene, power, origin, elements, gains, centers, axes, mean_bearings, amplitudes, shares, estimates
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
        """The same for several users: point i belongs to user owners[i]."""
        rows = waves(self.elements, self.gains, self.scene.wavelength, points, ORIGIN, 1.0)
        rows *= self.amplitudes[owners, None]
        return rows

    def sinr(self, weights: Complex, owners: Indexes, channels: Complex) -> Real:
        """The SINR on each row of `channels`, for the user that owns it."""
        return _sinr(channels, owners, weights, self.scene.diffuse)

    def in_watts(self, weights: Complex) -> Complex:
        """Weights for the whole array, in √W, with 0 for disabled elements."""
        result = np.zeros((len(weights), len(self.scene.array)), np.complex128)
        result[:, self.scene.array.working] = weights * math.sqrt(self.power)
        return result

    def from_watts(self, weights: Complex) -> Complex:
        return np.ascontiguousarray(weights[:, self.scene.array.working]) / math.sqrt(self.power)


@kernel
def _phase_spreads(elements: Matrix, centers: Matrix, axes: Tensor) -> tuple[Tensor, Matrix]:
    """For each user, the covariance of the elements' phase slopes along its axes, and the mean bearing.

    A zero axis gets a negative diagonal entry, which sorts it last and keeps it apart from the others.
    """
    spreads, means = np.zeros((len(centers), 3, 3)), np.zeros((len(centers), 3))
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
        trace = 1e-100
        for i in range(3):
            for j in range(3):
                moment = 0.0
                for m in range(len(ranges)):
                    moment += slopes[i, m] * slopes[j, m]
                spreads[k, i, j] = moment
            trace += spreads[k, i, i]
        for i in range(3):
            if axes[k, i, 0] == 0 and axes[k, i, 1] == 0 and axes[k, i, 2] == 0:
                spreads[k, i, i] = -trace
    return spreads, means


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
def _sinr(channels: ComplexMatrix, owners: IndexVector, weights: ComplexMatrix, diffuse: float) -> Vector:
    streams, loads = np.dot(channels, weights.T), element_loads(weights)
    result = np.empty(len(owners))
    for i in range(len(owners)):
        signal, impairment = 0.0, 1.0
        if diffuse > 0:
            impairment += diffuse * incoherent_power(channels[i], loads)
        for j in range(len(weights)):
            power = streams[i, j].real ** 2 + streams[i, j].imag ** 2
            if j == owners[i]:
                signal = power
            else:
                impairment += power
        result[i] = signal / impairment
    return result
