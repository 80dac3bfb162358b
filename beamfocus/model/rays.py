"""Paths as a person would describe them: by their corners, and by their part of a signal."""

from collections.abc import Sequence
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np

from beamfocus.model.channel import steering
from beamfocus.model.paths import Paths
from beamfocus.model.planes import Plane, Reflection
from beamfocus.model.receivers import Receiver
from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Real


class Ray(NamedTuple):
    """A path from a panel's middle to an estimate. Its corners, (n, 3), are about the array's middle.

    via: the names of what it bounces off, where they are known.
    strength: the amplitude that is left, beyond free space.
    edges: the corners at which it diffracts, by their places among all.
    """

    panel: int
    corners: Real
    via: tuple[str, ...]
    strength: float
    edges: tuple[int, ...] = ()


class Part(NamedTuple):
    """A path from one panel, and its share of the power of all."""

    path: int
    panel: int
    share: float


class ReceiverPaths:
    """The paths from the array to one receiver. As it stands, this class is for planes, which block nothing.

    paths: as they are at the estimate.
    unblocked: (Q, panels), each path's visibility from each panel: its mean amplitude over the region.
    """

    def __init__(self, scene: Scene, receiver: Receiver, paths: Paths, unblocked: Real | None = None) -> None:
        self.array = scene.array
        self.center = scene.array.to_local(receiver.region.center)
        self.paths = paths
        self.unblocked = np.ones((len(paths), len(self.array.panels))) if unblocked is None else unblocked
        self._wavelength = scene.wavelength
        self._planes = scene.planes

    def strongest(self, most: int, beam: Complex | None = None) -> list[Part]:
        """The `most` strongest paths from single panels, ranked by `powers`."""
        powers = self.powers(beam)
        order = np.argsort(-powers, axis=None, kind="stable")[:most].tolist()
        panels = powers.shape[1]
        return [
            Part(at // panels, at % panels, powers.flat[at] / powers.sum()) for at in order if powers.flat[at]
        ]

    def powers(self, beam: Complex | None = None) -> Real:
        """The power of a beam on each path from each panel, (Q, panels); without a beam, the most of any."""
        rows = self._at_estimate
        edges = [panel.first for panel in self.array.panels]
        sums = np.add.reduceat(np.abs(rows) ** 2 if beam is None else rows * beam, edges, axis=1)
        powers: Real = (sums if beam is None else np.abs(sums) ** 2) * self.unblocked**2
        return powers

    @cached_property
    def _at_estimate(self) -> Complex:
        images = self.array.from_local(self.paths.images(self.center[None])[:, 0])
        return steering(self.array, images, self._wavelength, described=True) * self.paths.strengths

    def strength(self, path: int, panel: int) -> float:
        first, last, _ = self.array.panels[panel]
        return float(self.paths.strengths[path, first:last].mean() * self.unblocked[path, panel])

    @property
    def direct_strength(self) -> float:
        """The direct path's visibility, from the panel that sees the receiver best."""
        straight = np.abs(self.paths.images(self.center[None])[:, 0] - self.center).max(axis=1) < 1e-6
        panels = range(len(self.array.panels))
        return max(
            (self.strength(int(path), panel) for path in np.flatnonzero(straight) for panel in panels),
            default=0,
        )

    def ray(self, path: int, panel: int) -> Ray:
        """Planes at right angles make one image in either order. The ray takes that of the shorter way."""
        source = self.array.panel_middles[panel]
        planes = self.planes_of(path)
        wanted = self.paths.turns[path] @ self.center + self.paths.shifts[path]

        def way(order: Sequence[Plane]) -> tuple[bool, float]:
            mirror = Reflection.off(order)
            legs = np.diff([source, *_corners(order, source, self.center), self.center], axis=0)
            is_other = bool(np.abs(mirror.turn @ self.center + mirror.shift - wanted).max() > 1e-6)
            return is_other, round(float(np.linalg.norm(legs, axis=1).sum()), 6)

        order = min(permutations(planes), key=way) if len(planes) > 1 else planes
        names = tuple(plane.name for plane in order)
        return Ray(panel, _corners(order, source, self.center), names, self.strength(path, panel))

    def planes_of(self, path: int) -> Sequence[Plane]:
        named = {plane.name: plane for plane in self._planes}
        return [named[name] for name in self.paths.via[path]]

    def obstacles(self) -> list[str]:
        """The names of the objects on the straight lines from the panels to the estimate."""
        return []


def _corners(planes: Sequence[Plane], source: Real, point: Real) -> Real:
    """Where the ray meets each plane, by aiming at the point's image in the planes that are still to come."""
    corners = []
    for at, plane in enumerate(planes):
        rest = Reflection.off(planes[at:])
        source = plane.crossing(source, rest.turn @ point + rest.shift)
        corners.append(source)
    return np.reshape(corners, (-1, 3))
