"""Everything that a method designs for."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.channel import SPEED_OF_LIGHT, element_ranges, steering
from beamfocus.model.channel_map import ChannelMap
from beamfocus.model.impairments import ErrorSource
from beamfocus.model.objects import Box
from beamfocus.model.paths import line_of_sight
from beamfocus.model.planes import Plane, Reflection, in_front
from beamfocus.model.radio import Radio
from beamfocus.model.receivers import Receiver, User, Zone
from beamfocus.model.surroundings import Surroundings
from beamfocus.model.trials import DEFAULT_RELIABILITY
from beamfocus.model.types import Complex, Indexes, Mask, Real

_CHUNK_ENTRIES = 1 << 14
# One of a scene's `effects`.
BAND = "the band"


@dataclass(frozen=True)
class Scene:
    """An array, K users and a radio.

    The band reaches `half_band` times the carrier to either side of it.
    A scene that was made from another keeps that one's `channel_scale`, as `fixed_scale`.
    `unproved` names all that it has and no proof covers.
    """

    wavelength: float
    array: Array
    users: tuple[User, ...]
    radio: Radio = field(default_factory=Radio)
    errors: tuple[ErrorSource, ...] = ()
    normalize_channels: bool = False
    half_band: float = 0.0
    planes: tuple[Plane, ...] = ()
    reflections: tuple[Reflection, ...] = ()
    zones: tuple[Zone, ...] = ()
    fixed_scale: float | None = None
    user_height: float | None = None
    asked_reliability: float | None = None
    surroundings: Surroundings | None = None
    map: ChannelMap | None = None
    unproved: tuple[str, ...] = ()

    def with_users(self, users: Iterable[User]) -> "Scene":
        return replace(self, users=tuple(users), fixed_scale=self.channel_scale)

    def of_some(self, users: Iterable[int]) -> "Scene":
        return self.with_users(self.users[user] for user in users)

    def with_elements(self, elements: Indexes) -> "Scene":
        """The scene with all other elements disabled, and only the paths that a proof knows."""
        array = replace(self.array, working=np.isin(np.arange(len(self.array)), elements))
        moved = array.middle - self.array.middle
        users = [replace(user, paths=user.paths.about(moved)) for user in self.users]
        zones = tuple(replace(zone, paths=zone.paths.about(moved)) for zone in self.zones)
        return replace(self.with_users(users), array=array, zones=zones, surroundings=None, map=None)

    def without_planes(self) -> "Scene":
        direct = line_of_sight(len(self.array))
        bare = self.with_users(replace(user, paths=direct) for user in self.users)
        return replace(bare, planes=(), reflections=(), zones=())

    def has_inside(self, points: Real) -> Mask:
        """Which points, (N, 3), in the users' frame, lie beyond no plane."""
        return in_front(self.planes, self.array.to_local(self.centers[0]), self.array.to_local(points))

    def within(self, total_power: float) -> "Scene":
        return replace(self, radio=replace(self.radio, total_power=total_power))

    @property
    def path_count(self) -> int:
        """The number of each user's paths off the planes. `surroundings` block these, and add others."""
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
        return math.expm1(sum(math.log1p(source.excess) for source in self.errors))

    @cached_property
    def effects(self) -> list[str]:
        """The names of all that it has beyond line of sight at one frequency."""
        present = {BAND: self.half_band, "reflections": self.has_reflections, "protected zones": self.zones}
        names = [name for name, value in present.items() if value] + [source.name for source in self.errors]
        return list(dict.fromkeys([*names, *self.unproved]))

    @property
    def boxes(self) -> tuple[Box, ...]:
        return self.surroundings.boxes if self.surroundings else ()

    @property
    def has_proof(self) -> bool:
        return not self.unproved

    @property
    def reliability(self) -> float | None:
        """The probability of the reliable level. A proof that holds only on average always gets one."""
        return self.asked_reliability or (DEFAULT_RELIABILITY if self.diffuse else None)

    @cached_property
    def centers(self) -> Real:
        return np.array([user.region.center for user in self.users])

    @cached_property
    def channel_scale(self) -> float:
        """The factor from `steering` to the mean channel."""
        if self.fixed_scale is not None:
            return self.fixed_scale
        mean = math.prod(source.mean for source in self.errors)
        if not self.normalize_channels:
            return mean
        sizes = self.array.gain_sizes / element_ranges(self.array, self.centers)
        energy = np.sum((sizes * self.array.amplitudes(self.centers)) ** 2)
        return mean * 4 * math.pi / self.wavelength * math.sqrt(len(self.users) / energy)

    @cached_property
    def power_budget(self) -> float:
        """The most that the working elements can send together, in watts."""
        limits = self.radio.antenna_power
        pooled = math.inf if limits is None else float(limits[self.array.working].sum())
        return min(self.radio.total_power, pooled)

    def distance_to(self, receiver: Receiver) -> float:
        """The distance from the array's centroid to a receiver's estimate."""
        return math.dist(receiver.region.center.tolist(), self.array.centroid.tolist())

    def beamwidths(self, receiver: Receiver) -> float:
        """Roughly how many beams fit across its region."""
        distance = max(self.distance_to(receiver), self.array.aperture / 2, self.wavelength)
        return 2 * float(receiver.region.lengths[0]) * self.array.aperture / (self.wavelength * distance)

    def band_beamwidths(self, receiver: Receiver) -> float:
        """Roughly how many beams its own moves across, from one edge of the band to the other."""
        if not self.half_band:
            return 0.0
        ranges = element_ranges(self.array, receiver.region.center[None])[0, self.array.working]
        return float(2 * self.half_band * np.ptp(ranges) / self.wavelength)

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
