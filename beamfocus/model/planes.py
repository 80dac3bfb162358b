"""Reflecting planes. A reflected path reaches a point as the direct path reaches the point's mirror image."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.materials import FixedLoss, Slab
from beamfocus.model.paths import Paths
from beamfocus.model.types import Mask, Real

# Images that agree to this many decimals, in metres, are one.
_DECIMALS = 7
# In metres. A flat region may lie in a plane.
_ON_THE_PLANE = 1e-6


class Plane(NamedTuple):
    """The points p with normal · p = offset, about the array's middle. `normal` has length 1."""

    name: str
    normal: tuple[float, ...]
    offset: float
    surface: FixedLoss | Slab

    @property
    def mirror(self) -> Real:
        """The matrix that mirrors a direction in it."""
        return _mirror(self.normal)

    def crossing(self, start: Real, end: Real) -> Real:
        """Where the line through two points meets it."""
        step = end - start
        point: Real = start + step * (self.offset - start @ self.normal) / (step @ self.normal + 1e-300)
        return point


@lru_cache(maxsize=1024)
def _mirror(normal: tuple[float, ...]) -> Real:
    return np.eye(3) - 2 * np.outer(normal, normal)


@dataclass(frozen=True)
class Reflection:
    """The image of p is turn @ p + shift, about the array's middle.

    A route lists the planes that a ray meets, from the array on. Several can lead to one image.
    """

    turn: Real
    shift: Real
    routes: list[tuple[Plane, ...]]

    @classmethod
    def off(cls, route: Sequence[Plane]) -> "Reflection":
        path = _DIRECT
        for plane in route:
            path = cls(*path.then(plane), [tuple(route)])
        return path

    def then(self, plane: Plane) -> tuple[Real, Real]:
        """The turn and the shift after one more bounce."""
        return self.turn @ plane.mirror, self.turn @ plane.normal * (2 * plane.offset) + self.shift

    def strengths(self, sources: Real, points: Real) -> Real:
        """The amplitude that is left of the ray from each source to each point, by the strongest route.

        sources: (3, M). points: (N, 3). Returns (N, M).
        """
        rays = (points @ self.turn.T + self.shift)[:, :, None] - sources
        rays /= np.sqrt(np.sum(rays * rays, axis=1, keepdims=True)) + 1e-300
        strongest = np.zeros((len(points), sources.shape[1]))
        for route in self.routes:
            left = np.ones_like(strongest)
            # The planes that were met so far mirror the next one's normal, so that the rays stay straight.
            unfold = np.eye(3)
            for plane in route:
                left *= plane.surface.reflects(np.abs(unfold @ plane.normal @ rays))
                unfold = unfold @ plane.mirror
            strongest = np.maximum(strongest, left)
        return strongest


_DIRECT = Reflection(np.eye(3), np.zeros(3), [()])


def paths_off_planes(array: Array, reflected: Sequence[Reflection], centers: Real) -> list[Paths]:
    """The paths to each centre, (N, 3): the direct one, and then these reflections."""
    rows = [_DIRECT, *reflected]
    turns = np.array([row.turn for row in rows])
    shifts = np.array([row.shift for row in rows])
    via = tuple(tuple(plane.name for plane in row.routes[0]) for row in rows)
    sources = np.ascontiguousarray((array.offsets - array.middle).T)
    strengths = np.stack([row.strengths(sources, array.to_local(centers)) for row in rows], axis=1)
    return [Paths(turns, shifts, own, via) for own in strengths]


def reflections(planes: tuple[Plane, ...], bounces: int) -> Iterator[Reflection]:
    """The planes' reflections, fewest bounces first.

    Each image comes once, and may gain routes until the next bounce's begin.
    """
    earlier = set(mirror_keys(_DIRECT.turn, _DIRECT.shift))
    last = [_DIRECT]
    for _ in range(bounces):
        found: dict[bytes, Reflection] = {}
        for path, plane in product(last, planes):
            turn, shift = path.then(plane)
            if (key := mirror_keys(turn, shift)[0]) in earlier:
                continue
            if key not in found:
                found[key] = Reflection(turn, shift, [])
                yield found[key]
            routes = found[key].routes
            for route in ((*before, plane) for before in path.routes):
                # Planes at right angles give the same angles in either order.
                if all(set(route) != set(other) for other in routes):
                    routes.append(route)
        earlier, last = earlier | found.keys(), list(found.values())


def mirror_keys(turns: Real, shifts: Real) -> list[bytes]:
    """A key for each of some mirrors, which is the same for those that make the same image."""
    # Nudged off round numbers, which would otherwise fall on both sides of a step.
    numbers = np.hstack([turns.reshape(-1, 9), shifts.reshape(-1, 3)])
    return list(map(bytes, np.rint(numbers * 10**_DECIMALS + 0.123).astype(np.int64)))


def in_front(planes: Sequence[Plane], estimate: Real, points: Real) -> Mask:
    """Which points, (N, 3), are on the array's side of every plane.

    For an array on a plane, a receiver's `estimate` tells which side that is.
    """
    if not planes:
        return np.ones(len(points), bool)
    normals = np.array([plane.normal for plane in planes])
    offsets = np.array([[plane.offset] for plane in planes])
    fronts = np.sign(np.round(normals @ estimate[:, None] - 2 * offsets, 9))
    inside: Mask = np.all(fronts * (normals @ points.T - offsets) >= -_ON_THE_PLANE, axis=0)
    return inside
