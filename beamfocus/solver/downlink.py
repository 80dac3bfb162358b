"""A scene in the solver's units: working elements only, noise 1, and a power budget of 1."""

import math
from dataclasses import dataclass

import numpy as np

from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.demands import Demands, turn_axes
from beamfocus.solver.numerics.linalg import energy
from beamfocus.solver.physics.channel import Elements, channel, channels_with_phase
from beamfocus.solver.physics.sinr import Roles, sinr

_CENTROID, _NO_LIMITS = np.zeros(3), np.zeros(0)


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
    weakest_snr: float  # of any demand alone, at its centre, with all the power

    @classmethod
    def of(cls, scene: Scene, power: float) -> "Downlink":
        array, count = scene.array, len(scene.users)
        gains = array.gains if array.all_working else array.gains[array.working]
        elements = Elements(array.about_middle, gains, scene.wavelength)
        centers = scene.centers - array.anchor - array.middle
        axes = np.array([user.region.axes for user in scene.users])
        at_one_metre = scene.channel_scale * scene.wavelength / (4 * math.pi)
        scales = np.sqrt(power * at_one_metre**2 / scene.noise_powers)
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
        return cls(scene, power, elements, demands, limits, roles, estimates, min(map(energy, estimates)))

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
        positions: Real = points + self.scene.array.middle + self.scene.array.anchor
        return positions

    def channel(self, demand: int, points: Real) -> Complex:
        """One demand's channel at points, (N, 3), less the phase of a wave from the centroid: (N, M)."""
        return channel(self.elements, points, _CENTROID, self.demands.scales[demand])

    def channels(self, owners: Indexes, points: Real) -> Complex:
        """Channels with their full phase, where point i belongs to demand owners[i]."""
        return channels_with_phase(self.elements, points, self.demands.scales[owners])

    def at_units(self, units: Real) -> tuple[Real, Complex]:
        """For one point of each demand's unit ball, (D, 3): its position, and the channel there."""
        points = self.demands.centers + (units[:, None] @ self.demands.axes)[:, 0]
        return points, channels_with_phase(self.elements, points, self.demands.scales)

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
