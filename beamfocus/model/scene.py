"""Everything that a method designs for."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.channel import SPEED_OF_LIGHT, element_ranges, steering
from beamfocus.model.paths import Paths
from beamfocus.model.planes import Plane
from beamfocus.model.region import Fix, Gaussian, Region
from beamfocus.model.trials import DEFAULT_RELIABILITY
from beamfocus.model.types import Complex, Indexes, Mask, Real

_CHUNK_ENTRIES = 1 << 14


@dataclass(frozen=True)
class User:
    """A receiver. Its `region` is that of its `fix`, stretched along its `travel`."""

    id: str | int
    region: Region
    noise_power: float
    fix: Fix
    paths: Paths
    travel: Real | None = None
    target: float = 1.0

    @property
    def gaussian(self) -> Gaussian | None:
        """Without one, the user is anywhere in its region with equal chance."""
        travel = np.zeros(3) if self.travel is None else self.travel
        return Gaussian(self.fix.spread, travel) if self.fix.spread else None

    @property
    def dimensions(self) -> tuple[int, int]:
        """In how many its position and its Q are echoed."""
        climbs = self.travel is not None and self.travel[2]
        return (3, 3) if climbs else (self.fix.position_dimensions, self.fix.shape_dimensions)

    def echo(self) -> dict[str, object]:
        position, shape = self.dimensions
        return {
            "id": self.id,
            "position": self.region.center[:position].tolist(),
            "Q": self.region.shape[:shape, :shape].tolist(),
        }


@dataclass(frozen=True)
class Wiring:
    """Which RF chain reaches which element through a phase shifter: (chains, M)."""

    wired: Mask
    phase_bits: int | None = None


@dataclass(frozen=True)
class Radio:
    """What the transmitter can send. Powers are in watts; `antenna_power` has one entry per element."""

    total_power: float = math.inf
    antenna_power: Real | None = None
    constant_modulus: bool = False
    phase_bits: int | None = None
    iq_bits: int | None = None
    iq_headroom: bool = True
    hybrid: Wiring | None = None

    @property
    def rounds(self) -> bool:
        return self.phase_bits is not None or self.iq_bits is not None


@dataclass(frozen=True)
class Scene:
    """An array, K users and a radio.

    `scatter` is 1/κ for a Rician factor κ, and 0 for line of sight. The band reaches `half_band` times the
    carrier to either side of it. A protected zone is held as a user is, with its cap as the noise power.
    A scene that was made from another keeps that one's `channel_scale`, as `fixed_scale`.
    """

    wavelength: float
    array: Array
    users: tuple[User, ...]
    radio: Radio = field(default_factory=Radio)
    scatter: float = 0.0
    normalize_channels: bool = False
    half_band: float = 0.0
    planes: tuple[Plane, ...] = ()
    zones: tuple[User, ...] = ()
    fixed_scale: float | None = None
    user_height: float | None = None
    asked_reliability: float | None = None

    def with_users(self, users: Iterable[User]) -> "Scene":
        return replace(self, users=tuple(users), fixed_scale=self.channel_scale)

    def of_some(self, users: Iterable[int]) -> "Scene":
        return self.with_users(self.users[user] for user in users)

    def with_elements(self, elements: Indexes) -> "Scene":
        """With all other elements disabled."""
        array = replace(self.array, working=np.isin(np.arange(len(self.array)), elements))
        moved = array.middle - self.array.middle
        users, zones = (
            tuple(replace(each, paths=each.paths.about(moved)) for each in receivers)
            for receivers in (self.users, self.zones)
        )
        return replace(self.with_users(users), array=array, zones=zones)

    def within(self, total_power: float) -> "Scene":
        return replace(self, radio=replace(self.radio, total_power=total_power))

    @cached_property
    def of_zones(self) -> "Scene":
        """With the zones in the users' place."""
        return replace(self.with_users(self.zones), zones=())

    @property
    def path_count(self) -> int:
        """Of each user."""
        return len(self.users[0].paths)

    @property
    def has_reflections(self) -> bool:
        return self.path_count > 1

    @property
    def least_target(self) -> float:
        return min(user.target for user in self.users)

    @property
    def carrier_hz(self) -> float:
        return SPEED_OF_LIGHT / self.wavelength

    @cached_property
    def diffuse(self) -> float:
        """The power that arrives with a random phase, by scatter or by errors, over the mean channel's."""
        return self.scatter + self.array.calibration.excess * (1 + self.scatter)

    @property
    def reliability(self) -> float | None:
        """The probability of the reliable level. A proof that holds only on average always gets one."""
        return self.asked_reliability or (DEFAULT_RELIABILITY if self.diffuse else None)

    @cached_property
    def centers(self) -> Real:
        return np.array([user.region.center for user in self.users])

    @cached_property
    def noise_powers(self) -> Real:
        return np.array([user.noise_power for user in self.users])

    @cached_property
    def distances(self) -> list[float]:
        """From the array's centroid to each estimate."""
        centroid = self.array.centroid.tolist()
        return [math.dist(user.region.center.tolist(), centroid) for user in self.users]

    @cached_property
    def channel_scale(self) -> float:
        """From `steering` to the mean channel."""
        array = self.array
        if self.fixed_scale is not None:
            return self.fixed_scale
        if not self.normalize_channels:
            return array.calibration.mean
        sizes = (array.gain_sizes / element_ranges(array, self.centers)).ravel()
        if array.runs:
            sizes *= array.amplitudes(self.centers).ravel()
        return (
            array.calibration.mean
            * 4
            * math.pi
            / self.wavelength
            * math.sqrt(len(self.users) / (sizes @ sizes))
        )

    @cached_property
    def power_budget(self) -> float:
        """The most that the working elements can send together, in watts."""
        limits = self.radio.antenna_power
        pooled = math.inf if limits is None else float(limits[self.array.working].sum())
        return min(self.radio.total_power, pooled)

    @cached_property
    def beamwidths(self) -> list[float]:
        """Roughly how many beams fit across each user's region."""
        aperture = self.array.aperture
        ranges = [max(distance, aperture / 2, self.wavelength) for distance in self.distances]
        return [
            2 * float(user.region.lengths[0]) * aperture / (self.wavelength * r)
            for user, r in zip(self.users, ranges, strict=True)
        ]

    @cached_property
    def band_beamwidths(self) -> list[float]:
        """Roughly how many beams each user's moves across, from one edge of the band to the other."""
        if not self.half_band:
            return [0.0] * len(self.users)
        ranges = element_ranges(self.array, self.centers)[:, self.array.working]
        spans: list[float] = (2 * self.half_band * np.ptp(ranges, axis=1) / self.wavelength).tolist()
        return spans

    def received_power(self, weights: Complex, points: Real) -> Real:
        """The line-of-sight power, in watts, of each precoder, (J, M), at each point, (N, 3): (N, J)."""
        return np.concatenate([np.abs(channel @ weights.T) ** 2 for channel in self.channels(points)])

    def sinr(self, weights: Complex, user: int, points: Real, detuning: float = 0.0) -> Real:
        """One user's SINR at each of the points, with every reflection at its worst phase."""
        paths = self.users[user].paths
        images = self.array.from_local(paths.images(self.array.to_local(points)))
        streams = np.abs(
            [
                np.concatenate([rows @ (weights * strengths).T for rows in self.channels(places, detuning)])
                for places, strengths in zip(images, paths.strengths, strict=True)
            ]
        )
        own = streams[0, :, user] - streams[1:, :, user].sum(axis=0)
        others = np.linalg.norm(np.delete(streams, user, axis=2), axis=2).sum(axis=0)
        impairment = others**2 + self.users[user].noise_power
        if self.diffuse:
            loads = np.sum(np.abs(weights * paths.strengths[0]) ** 2, axis=0)
            spread = [np.abs(rows) ** 2 @ loads for rows in self.channels(images[0], detuning)]
            impairment += self.diffuse * np.concatenate(spread)
        sinr: Real = np.maximum(own, 0) ** 2 / impairment
        return sinr

    def channels(self, points: Real, detuning: float = 0.0) -> Iterator[Complex]:
        """The direct path's mean channel, for a few points at a time."""
        step = max(1, _CHUNK_ENTRIES // len(self.array))
        for first in range(0, len(points), step):
            yield self.channel_scale * steering(
                self.array, points[first : first + step], self.wavelength, detuning
            )
