"""A scene in the solver's units: working elements only, noise 1, and a power budget of 1."""

import math
from dataclasses import dataclass

import numpy as np

from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.demands import Demands, place_each, turn_axes
from beamfocus.solver.numerics.chebyshev import AXES
from beamfocus.solver.numerics.compiled import ComplexMatrix, Matrix, kernel
from beamfocus.solver.numerics.linalg import energies
from beamfocus.solver.physics.channel import CENTROID, DETUNING, Elements, channel, channels_with_phase
from beamfocus.solver.physics.patterns import compile_patterns
from beamfocus.solver.physics.sinr import Roles, sinr

_NO_LIMITS = np.zeros(0)


@kernel
def _at_units(elements: Elements, demands: Demands, units: Matrix) -> tuple[Matrix, ComplexMatrix]:
    points = place_each(demands, np.arange(len(units)), units)
    return points, channels_with_phase(elements, points, demands.scales)


@dataclass(frozen=True)
class Downlink:
    """M elements and D demands, placed about the elements' centroid. Weights are (J, M), in √`power`."""

    scene: Scene
    power: float
    elements: Elements
    demands: Demands
    element_limits: Real  # (M,), or empty where there is only the total
    one_point_each: Roles
    estimates: Complex  # (D, M): the channels at the centres, with their full phase
    snrs: list[float]  # of each demand alone, at its centre, with all the power

    @classmethod
    def of(cls, scene: Scene, power: float) -> "Downlink":
        array, count = scene.array, len(scene.users)
        patterns, gains = compile_patterns(array)
        elements = Elements(array.about_middle, gains, scene.wavelength, patterns)
        centers, axes = np.zeros((count, AXES)), np.zeros((count, AXES, AXES))
        centers[:, :3] = scene.centers - array.anchor - array.middle
        for own, user in zip(axes, scene.users, strict=True):
            own[:3, :3], own[DETUNING, DETUNING] = user.region.axes, scene.half_band
        at_one_metre = scene.channel_scale * scene.wavelength / (4 * math.pi)
        scales = np.array([at_one_metre * math.sqrt(power / user.noise_power) for user in scene.users])
        demands = Demands(
            centers, axes, turn_axes(elements.coordinates, centers, axes), scales, np.arange(count)
        )
        estimates = channels_with_phase(elements, centers, scales)
        roles = Roles(np.arange(count + 1), demands.serves)
        limits = (
            _NO_LIMITS
            if scene.radio.antenna_power is None
            else scene.radio.antenna_power[array.working] / power
        )
        return cls(scene, power, elements, demands, limits, roles, estimates, energies(estimates).tolist())

    @property
    def weakest_snr(self) -> float:
        return min(self.snrs)

    @property
    def demand_count(self) -> int:
        return len(self.demands.centers)

    @property
    def element_count(self) -> int:
        return len(self.elements.gains)

    def to_local(self, positions: Real) -> Real:
        """From the users' frame. Two steps keep the digits of map coordinates."""
        points: Real = positions - self.scene.array.anchor - self.scene.array.middle
        return points

    def from_local(self, points: Real) -> Real:
        positions: Real = points[:, :3] + self.scene.array.middle + self.scene.array.anchor
        return positions

    def channel(self, demand: int, points: Real) -> Complex:
        """One demand's channel at some points, less the phase of a wave from the centroid: (N, M)."""
        return channel(self.elements, points, CENTROID, self.demands.scales[demand])

    def channels(self, owners: Indexes, points: Real) -> Complex:
        """Channels with their full phase, where point i belongs to demand owners[i]."""
        return channels_with_phase(self.elements, points, self.demands.scales[owners])

    def at_units(self, units: Real) -> tuple[Real, Complex]:
        """For one point of each demand's unit ball and band, (D, 4): its place, and the channel there."""
        return _at_units(self.elements, self.demands, units)

    def sinr(self, weights: Complex, channels: Complex) -> Real:
        """Each demand's SINR, given a channel for each."""
        return sinr(channels, weights, self.one_point_each, self.scene.diffuse)

    def in_watts(self, weights: Complex) -> Complex:
        """Weights for the whole array, in √W, with 0 for disabled elements."""
        if self.scene.array.all_working:
            return weights * math.sqrt(self.power)
        result = np.zeros((len(weights), len(self.scene.array)), np.complex128)
        result[:, self.scene.array.working] = weights * math.sqrt(self.power)
        return result

    def from_watts(self, weights: Complex) -> Complex:
        return np.ascontiguousarray(weights[:, self.scene.array.working]) / math.sqrt(self.power)
