"""A scene in the solver's units: working elements only, noise 1, and a power budget of 1."""

import math
from dataclasses import dataclass
from operator import truediv
from typing import NamedTuple

import numpy as np

from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.demands import Demands, Images, place_each, turn_axes
from beamfocus.solver.numerics.chebyshev import AXES
from beamfocus.solver.numerics.compiled import ComplexMatrix, Matrix, Vector, kernel
from beamfocus.solver.numerics.linalg import energies
from beamfocus.solver.physics.channel import CENTROID, DETUNING, Elements, channel, channels_with_phase
from beamfocus.solver.physics.patterns import compile_patterns
from beamfocus.solver.physics.sinr import Roles, received, sinr

_NO_LIMITS = np.zeros(0)
# The signal that a zone is taken to have. It keeps the ratio far above what the proof takes for a null.
BEACON = 3e7


@kernel
def _sinr_at(
    elements: Elements, demands: Demands, units: Matrix, weights: ComplexMatrix, roles: Roles, diffuse: float
) -> tuple[Matrix, ComplexMatrix, Vector]:
    points = place_each(demands, np.arange(len(units)), units)
    channels = channels_with_phase(elements, points, demands.scales)
    return points, channels, sinr(channels, weights, roles, diffuse)


class Mirrors(NamedTuple):
    """All demands' `Paths`, for points that have a detuning and for the working elements.

    Demand d's path q reaches a point as a straight ray reaches point @ turns[d, q] + shifts[d, q].
    turns: (D, Q, 4, 4). shifts: (D, Q, 4). strengths: (D, Q, M).
    """

    turns: Real
    shifts: Real
    strengths: Real

    @classmethod
    def of(cls, scene: Scene) -> "Mirrors":
        paths = [user.paths for user in scene.users]
        turns = np.tile(np.eye(AXES), (len(paths), scene.path_count, 1, 1))
        turns[..., :3, :3] = [each.turns.transpose(0, 2, 1) for each in paths]
        shifts = np.zeros(turns.shape[:3])
        shifts[..., :3] = [each.shifts for each in paths]
        strengths = np.array([each.strengths for each in paths]).compress(scene.array.working, axis=2)
        return cls(turns, shifts, strengths)

    def images(self, owners: Indexes, points: Real) -> Real:
        """Where point i belongs to demand owners[i]: (Q, N, 4)."""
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
    raises the lowest level. In the downlink to the `zones`, each zone's cap is its noise.
    """

    scene: Scene
    power: float
    elements: Elements
    demands: Demands
    element_limits: Real  # (M,), or empty where there is only the total
    one_point_each: Roles
    mirrors: Mirrors | None
    at_centers: Complex  # the channels there, on all paths, with their full phase
    estimates: Complex  # (D, M): those of the direct path
    snrs: list[float]  # of each demand alone, at its centre, on the direct path, with all the power
    targets: Real
    zones: "Downlink | None"

    @classmethod
    def of(cls, scene: Scene, power: float, unheard: Indexes | None = None) -> "Downlink":
        """For a scene of zones, `unheard` has a −1 for each beam."""
        array, count = scene.array, len(scene.users)
        patterns, gains = compile_patterns(array)
        elements = Elements(array.about_middle, gains, scene.wavelength, patterns)
        centers, axes = np.zeros((count, AXES)), np.zeros((count, AXES, AXES))
        centers[:, :3] = array.to_local(scene.centers)
        axes[:, :3, :3] = [user.region.axes for user in scene.users]
        axes[:, DETUNING, DETUNING] = scene.half_band
        owners, least = np.arange(count), scene.least_target
        targets = np.array([user.target / least for user in scene.users])
        at_one_metre = scene.channel_scale * scene.wavelength / (4 * math.pi)
        scales = np.array([at_one_metre * math.sqrt(power / user.noise_power) for user in scene.users])
        demands = Demands(
            centers,
            axes,
            turn_axes(elements.coordinates, centers, axes),
            scales,
            owners if unheard is None else unheard,
        )
        estimates = channels_with_phase(elements, centers, scales)
        mirrors = Mirrors.of(scene) if scene.has_reflections else None
        at_centers = mirrors.channels(elements, scales, owners, centers) if mirrors else estimates
        roles = Roles(
            np.arange(count + 1), demands.serves, np.ones(count), 0.0 if unheard is None else BEACON
        )
        limits = (
            _NO_LIMITS
            if scene.radio.antenna_power is None
            else scene.radio.antenna_power[array.working] / power
        )
        return cls(
            scene,
            power,
            elements,
            demands,
            limits,
            roles,
            mirrors,
            at_centers,
            estimates,
            energies(estimates).tolist(),
            targets,
            cls.of(scene.of_zones, power, np.full(count, -1)) if scene.zones else None,
        )

    @property
    def weakest_snr(self) -> float:
        return min(self.snrs)

    @property
    def is_plain(self) -> bool:
        """Whether it is in line of sight, with no diffuse power and no zone."""
        return not (self.scene.diffuse or self.mirrors or self.zones)

    @property
    def ceiling(self) -> float:
        """No user's level is above what it would have alone."""
        return float(min(map(truediv, self.snrs, self.targets.tolist())))

    @property
    def work(self) -> float:
        """Roughly in proportion to the time that a proof of these demands takes."""
        spans = sum(self.scene.beamwidths) + sum(self.scene.band_beamwidths)
        return self.element_count * self.path_count * (self.demand_count + spans)

    @property
    def demand_count(self) -> int:
        return len(self.demands.centers)

    @property
    def element_count(self) -> int:
        return len(self.elements.gains)

    def to_local(self, positions: Real) -> Real:
        return self.scene.array.to_local(positions)

    def from_local(self, points: Real) -> Real:
        return self.scene.array.from_local(points[:, :3])

    @property
    def path_count(self) -> int:
        return self.scene.path_count

    def images(self, demand: int) -> Images:
        demands, own = self.demands, slice(demand, demand + 1)
        gains, scale = self.elements.gains, demands.scales[demand]
        if not self.mirrors:
            return Images(demands.centers[own], demands.axes[own], gains[None], scale)
        centers = self.mirrors.images(np.array([demand]), demands.centers[own]).reshape(-1, AXES)
        axes = demands.axes[demand] @ self.mirrors.turns[demand]
        return Images(centers, axes, gains * self.mirrors.strengths[demand], scale)

    def channel(self, demand: int, points: Real) -> Complex:
        """One demand's channel at some points, less the phase of a wave from the centroid: (N, M)."""
        return channel(self.elements, points, CENTROID, self.demands.scales[demand])

    def channels(self, owners: Indexes, points: Real) -> Complex:
        """On all paths, with their full phase, where point i belongs to demand owners[i]."""
        if self.mirrors:
            return self.mirrors.channels(self.elements, self.demands.scales, owners, points)
        return channels_with_phase(self.elements, points, self.demands.scales[owners])

    def at_units(self, units: Real) -> tuple[Real, Complex]:
        """For one point of each demand's unit ball and band, (D, 4): its place, and `channels` there."""
        points = place_each(self.demands, owners := np.arange(len(units)), units)
        return points, self.channels(owners, points)

    def sinr_at(self, weights: Complex, units: Real) -> tuple[Real, Complex, Real]:
        """`at_units`, and each demand's SINR there."""
        if self.mirrors:
            points, channels = self.at_units(units)
            return points, channels, self.sinr(weights, channels)
        return _sinr_at(self.elements, self.demands, units, weights, self.one_point_each, self.scene.diffuse)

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

    def in_watts(self, weights: Complex) -> Complex:
        """Weights for the whole array, in √W, with 0 for disabled elements."""
        if self.scene.array.all_working:
            return weights * math.sqrt(self.power)
        result = np.zeros((len(weights), len(self.scene.array)), np.complex128)
        result[:, self.scene.array.working] = weights * math.sqrt(self.power)
        return result

    def from_watts(self, weights: Complex) -> Complex:
        return np.ascontiguousarray(weights[:, self.scene.array.working]) / math.sqrt(self.power)
