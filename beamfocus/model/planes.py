"""Reflecting planes. A reflected path reaches a point as the direct path reaches the point's mirror image."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from beamfocus.model.materials import FixedLoss, Fresnel
from beamfocus.model.types import Real

# Images that agree to so many decimals, in metres, are one.
_DECIMALS = 7


class Plane(NamedTuple):
    """The points p with normal · p = offset, about the array's middle. `normal` has length 1."""

    name: str
    normal: tuple[float, ...]
    offset: float
    surface: FixedLoss | Fresnel


@dataclass(frozen=True)
class Reflection:
    """The image of p is turn @ p + shift, about the array's middle.

    A route lists the planes that a ray meets, from the array on. Several can lead to one image.
    """

    turn: Real
    shift: Real
    routes: list[tuple[Plane, ...]]

    def image(self, points: Real) -> Real:
        images: Real = points @ self.turn.T + self.shift
        return images

    def strengths(self, source: Real, points: Real) -> Real:
        """The amplitude that is left of a ray from `source` to each point, by the strongest route."""
        rays = self.image(points) - source
        rays /= np.linalg.norm(rays, axis=1, keepdims=True) + 1e-300
        strongest = np.zeros(len(points))
        for route in self.routes:
            left, heading = np.ones(len(points)), rays
            for plane in route:
                along = heading @ plane.normal
                left *= plane.surface.reflects(np.abs(along))
                heading = heading - 2 * along[:, None] * plane.normal
            strongest = np.maximum(strongest, left)
        return strongest


def reflections(planes: tuple[Plane, ...], bounces: int) -> Iterator[Reflection]:
    """Fewest bounces first. Each image comes once, and may gain routes until the next bounce's begin."""
    direct = Reflection(np.eye(3), np.zeros(3), [()])
    mirrors = [(plane, np.eye(3) - 2 * np.outer(plane.normal, plane.normal)) for plane in planes]
    earlier, last = {_key(direct.turn, direct.shift)}, [direct]
    for _ in range(bounces):
        found: dict[bytes, Reflection] = {}
        for path, (plane, mirror) in product(last, mirrors):
            turn, shift = path.turn @ mirror, path.turn @ plane.normal * (2 * plane.offset) + path.shift
            if (key := _key(turn, shift)) in earlier:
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


def _key(turn: Real, shift: Real) -> bytes:
    # Nudged off round numbers, which would otherwise fall on both sides of a step.
    return bytes(np.rint(np.append(turn, shift) * 10**_DECIMALS + 0.123).astype(np.int64))
