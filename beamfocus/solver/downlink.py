"""A scene in the solver's units: working elements only, noise 1, and a power budget of 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import truediv
from typing import NamedTuple

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.receivers import Receiver
from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.demands import Demands, Images, place_each, turn_axes
from beamfocus.solver.numerics.chebyshev import AXES
from beamfocus.solver.numerics.linalg import energies
from beamfocus.solver.physics.channel import CENTROID, DETUNING, Elements, channel, channels_with_phase
from beamfocus.solver.physics.patterns import compile_patterns
from beamfocus.solver.physics.sinr import Roles, received, sinr

# The signal that a zone is taken to have. It keeps the ratio far above what the proof takes for a null.
ZONE_SIGNAL = 3e7


class Mirrors(NamedTuple):
    """All demands' `Paths`, for points that have a detuning and for the working elements.

    Demand d's path q reaches a point as a straight ray reaches point @ turns[d, q] + shifts[d, q].
    turns: (D, Q, 4, 4). shifts: (D, Q, 4). strengths: (D, Q, M).
    """

    turns: Real
    shifts: Real
    strengths: Real

    @classmethod
    def of(cls, receivers: Sequence[Receiver], array: Array) -> "Mirrors":
        paths = [each.paths for each in receivers]
        turns = np.tile(np.eye(AXES), (len(paths), len(paths[0]), 1, 1))
        turns[..., :3, :3] = [each.turns.transpose(0, 2, 1) for each in paths]
        shifts = np.zeros(turns.shape[:3])
        shifts[..., :3] = [each.shifts for each in paths]
        strengths = np.array([each.strengths for each in paths]).compress(array.working, axis=2)
        return cls(turns, shifts, strengths)

    def images(self, owners: Indexes, points: Real) -> Real:
        """Each path's image of the points, where point i belongs to demand owners[i]: (Q, N, 4)."""
        images: Real = (points[:, None, None] @ self.turns[owners])[:, :, 0] + self.shifts[owners]
        return np.ascontiguousarray(images.transpose(1, 0, 2))

    def channels(self, elements: Elements, scales: Real, owners: Indexes, points: Real) -> Complex:
        images = self.images(owners, points)
        rows = channels_with_phase(elements, images.reshape(-1, AXES), np.tile(scales[owners], len(images)))
        by_path = rows.reshape(*images.shape[:2], rows.shape[1])
        by_path *= self.strengths[owners].transpose(1, 0, 2)
        return rows


@dataclass(frozen=True)
class Downlink:
    """M elements and D demands, placed about the elements' centroid. Weights are (J, M), in √`power`.

    Channels "on all paths" have a row for each point on the direct path, and then as many for each
    reflection.

    `targets` are the users' over the least of them. A user's level is its SINR over that, and the solver
    raises the lowest level. In the downlink to the `zones`, a power is a share of the zone's cap.
    """

    scene: Scene
    receivers: Sequence[Receiver]
    power: float
    elements: Elements
    demands: Demands
    one_point_each: Roles
    mirrors: Mirrors | None
    targets: Real
    zones: "Downlink | None"

    @classmethod
    def of(cls, scene: Scene, power: float | None = None) -> "Downlink":
        """The downlink to the users. By default, `power` is all that the scene allows."""
        power = power or scene.power_budget
        zones = cls.to_zones(scene, power, [zone.cap for zone in scene.zones]) if scene.zones else None
        noises = [user.noise_power for user in scene.users]
        targets = np.array([user.target for user in scene.users]) / scene.least_target
        roles = Roles(np.arange(len(noises) + 1), np.arange(len(noises)), np.ones(len(noises)), 0.0)
        return cls._to(scene.users, scene, power, noises, targets, roles, zones)

    @classmethod
    def to_zones(cls, scene: Scene, power: float, units: list[float]) -> "Downlink":
        """The downlink to the zones, each with its own unit of power, in watts. No beam is their signal."""
        ones = np.ones(len(units))
        roles = Roles(np.arange(len(units) + 1), np.full(len(scene.users), -1), ones, ZONE_SIGNAL)
        return cls._to(scene.zones, scene, power, units, ones, roles, None)

    @classmethod
    def _to(
        cls,
        receivers: Sequence[Receiver],
        scene: Scene,
        power: float,
        units: list[float],
        targets: Real,
        roles: Roles,
        zones: "Downlink | None",
    ) -> "Downlink":
        array = scene.array
        patterns, gains = compile_patterns(array)
        elements = Elements(array.about_middle, gains, scene.wavelength, patterns)
        centers = np.zeros((len(receivers), AXES))
        centers[:, :3] = array.to_local(np.array([each.region.center for each in receivers]))
        axes = np.zeros((len(receivers), AXES, AXES))
        axes[:, :3, :3] = [each.region.axes for each in receivers]
        axes[:, DETUNING, DETUNING] = scene.half_band
        at_one_metre = scene.channel_scale * scene.wavelength / (4 * math.pi)
        scales = np.array([at_one_metre * math.sqrt(power / unit) for unit in units])
        demands = Demands(centers, axes, turn_axes(elements.coordinates, centers, axes), scales, roles.serves)
        mirrors = Mirrors.of(receivers, array) if scene.has_reflections else None
        return cls(scene, receivers, power, elements, demands, roles, mirrors, targets, zones)

    @cached_property
    def element_limits(self) -> Real:
        """Each element's power limit, (M,); or empty where there is only the total."""
        limits = self.scene.radio.antenna_power
        return np.zeros(0) if limits is None else limits[self.scene.array.working] / self.power

    @cached_property
    def estimates(self) -> Complex:
        """The direct path's channels at the centres, with their full phase: (D, M)."""
        return channels_with_phase(self.elements, self.demands.centers, self.demands.scales)

    @cached_property
    def at_centers(self) -> Complex:
        """The channels at the centres, on all paths."""
        return self.channels(np.arange(self.demand_count), self.demands.centers)

    @cached_property
    def snrs(self) -> list[float]:
        """Each demand's SNR at its centre, on the direct path, with all the power."""
        snrs: list[float] = energies(self.estimates).tolist()
        return snrs

    @property
    def is_zone(self) -> bool:
        return self.one_point_each.fixed_signal > 0

    @cached_property
    def ceiling(self) -> float:
        """No user's proved level is above what it would have alone."""
        return float(min(map(truediv, self.snrs, self.targets.tolist())))

    @property
    def work(self) -> float:
        """A figure that is roughly in proportion to the time that a proof of these demands takes."""
        spans = sum(self.scene.beamwidths(each) + self.scene.band_beamwidths(each) for each in self.receivers)
        return self.element_count * self.path_count * (self.demand_count + spans)

    @property
    def demand_count(self) -> int:
        return len(self.demands.centers)

    @property
    def element_count(self) -> int:
        return len(self.elements.gains)

    @property
    def path_count(self) -> int:
        return self.scene.path_count

    def images(self, demand: int) -> Images:
        demands = self.demands
        own = slice(demand, demand + 1)
        gains = self.elements.gains
        scale = demands.scales[demand]
        if not self.mirrors:
            return Images(demands.centers[own], demands.axes[own], gains[None], scale)
        centers = self.mirrors.images(np.array([demand]), demands.centers[own]).reshape(-1, AXES)
        axes = demands.axes[demand] @ self.mirrors.turns[demand]
        return Images(centers, axes, gains * self.mirrors.strengths[demand], scale)

    def channel(self, demand: int, points: Real) -> Complex:
        """One demand's channel at some points, less the phase of a wave from the centroid: (N, M)."""
        return channel(self.elements, points, CENTROID, self.demands.scales[demand])

    def channels(self, owners: Indexes, points: Real) -> Complex:
        """The channels on all paths, with their full phase, where point i belongs to demand owners[i]."""
        if self.mirrors:
            return self.mirrors.channels(self.elements, self.demands.scales, owners, points)
        return channels_with_phase(self.elements, points, self.demands.scales[owners])

    def at_units(self, units: Real) -> tuple[Real, Complex]:
        """The place of one point of each demand's unit ball and band, (D, 4), and `channels` there."""
        points = place_each(self.demands, owners := np.arange(len(units)), units)
        return points, self.channels(owners, points)

    def sinr_at(self, weights: Complex, units: Real) -> tuple[Real, Complex, Real]:
        """`at_units`, and each demand's SINR there."""
        points, channels = self.at_units(units)
        return points, channels, self.sinr(weights, channels)

    def sinr(self, weights: Complex, channels: Complex) -> Real:
        """Each demand's SINR, given a channel for each, on all paths or on the direct one."""
        return sinr(channels, weights, self.one_point_each, self.scene.diffuse)

    def lowest_level(self, weights: Complex, channels: Complex) -> float:
        return self.lowest_of(self.sinr(weights, channels))

    def lowest_of(self, ratios: Real) -> float:
        """The lowest level, given each demand's SINR."""
        return float(min(map(truediv, ratios.tolist(), self.targets.tolist())))

    def powers(self, weights: Complex, channels: Complex) -> Real:
        """What each zone gets of all streams together, as a share of its cap."""
        return received(channels, weights, self.one_point_each, self.scene.diffuse, 0.0)[1]

    def moved_with_users(self, weights: Complex, earlier_centers: Real) -> Complex:
        """Each beam, turned from its user's earlier estimate, in the users' frame, to the present one."""
        centers = self.demands.centers.copy()
        centers[:, :3] = self.scene.array.to_local(earlier_centers)
        before = channels_with_phase(self.elements, centers, self.demands.scales)
        moved: Complex = weights * np.exp(1j * np.angle(before * self.estimates.conj()))
        return moved

    def in_watts(self, weights: Complex) -> Complex:
        """Weights for the whole array, in √W, with 0 for disabled elements."""
        result = np.zeros((len(weights), len(self.scene.array)), np.complex128)
        result[:, self.scene.array.working] = weights * math.sqrt(self.power)
        return result

    def from_watts(self, weights: Complex) -> Complex:
        return np.ascontiguousarray(weights[:, self.scene.array.working]) / math.sqrt(self.power)
