"""Boxes that block, diffract, reflect and let rays through. Places are about the array's middle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from beamfocus.model.materials import FixedLoss, Slab
from beamfocus.model.planes import Plane
from beamfocus.model.types import Mask, Real

# Nearer to a surface than this, in metres, is on it.
EDGE = 1e-6

# What a box is made of if it has no material, such as a person.
ABSORBER = FixedLoss(0.0)

Surfaces = tuple[FixedLoss | Slab, FixedLoss | Slab]


class Face(NamedTuple):
    """A rectangle of a plane. A box's own reflects on the side of its normal, and a sheet on both.

    center: (3,). axes: (2, 3), unit vectors in the plane. halves: (2,), its half widths along them.
    """

    plane: Plane
    center: Real
    axes: Real
    halves: Real


class Edge(NamedTuple):
    """A straight edge that diffracts. Its outer angle is `wedge` half turns.

    axes: (3, 3), unit vectors from the edge along its first face, out of that face, and along the edge.
    """

    start: Real
    axes: Real
    length: float
    wedge: float
    surface: FixedLoss | Slab


@dataclass(frozen=True, eq=False)
class Box:
    """A box that is turned by `yaw` radians about the upright through its centre. A flat one is a sheet.

    surfaces: of its upright faces, and of its level ones; None if it only blocks.
    """

    name: str
    center: Real
    halves: Real
    yaw: float
    surfaces: Surfaces | None

    @cached_property
    def axes(self) -> Real:
        """The box's own x, y and z, as rows."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])

    @cached_property
    def flat_axis(self) -> int | None:
        return None if self.halves.all() else int(self.halves.argmin())

    @cached_property
    def faces(self) -> list[Face]:
        """The faces that reflect."""
        return list(self._faces())

    def _faces(self) -> Iterator[Face]:
        if not self.surfaces:
            return
        is_solid = self.flat_axis is None
        for axis in range(3) if self.flat_axis is None else [self.flat_axis]:
            others = [other for other in range(3) if other != axis]
            for sign in (1, -1) if is_solid else (1,):
                normal = sign * self.axes[axis]
                center = self.center + self.halves[axis] * normal
                plane = Plane(self.name, tuple(normal), float(normal @ center), self.surfaces[axis == 2])
                yield Face(plane, center, self.axes[others], self.halves[others])

    def passes(self, cosines: Real) -> Real:
        """The amplitude that a sheet or a box's face lets through, at these cosines from its normal."""
        return (
            self.surfaces[self.flat_axis == 2].passes(cosines) if self.surfaces else np.zeros(cosines.shape)
        )

    @cached_property
    def edges(self) -> list[Edge]:
        """A box's twelve, or a sheet's four."""
        found = []
        for axis in np.flatnonzero(self.halves).tolist():
            # A sheet's first face is the sheet itself, so its normal comes second.
            first, second = sorted({0, 1, 2} - {axis}, key=lambda other: other == self.flat_axis)
            surface = self.surfaces[axis != 2] if self.surfaces else ABSORBER
            for signs in product((1, -1), (1, -1) if self.halves[second] else (1,)):
                outwards = self.axes[[first, second]] * np.array(signs)[:, None]
                start = (
                    self.center
                    + self.halves[[first, second]] @ outwards
                    - self.halves[axis] * self.axes[axis]
                )
                axes = np.array([-outwards[0], outwards[1], self.axes[axis]])
                found.append(
                    Edge(start, axes, 2 * self.halves[axis], 1.5 if self.halves[second] else 2, surface)
                )
        return found

    def holds(self, points: Real) -> Mask:
        inside: Mask = np.all(np.abs((points - self.center) @ self.axes.T) < self.halves - EDGE, axis=1)
        return inside

    @property
    def footprint(self) -> Real:
        """The box's four lower corners, in order round it."""
        signs = np.array([[-1, -1, -1], [1, -1, -1], [1, 1, -1], [-1, 1, -1]])
        corners: Real = self.center + signs * self.halves @ self.axes
        return corners


def boxes_near(boxes: tuple[Box, ...], points: Real) -> list[Box]:
    """The solid ones that may hold any of the points."""
    if not boxes:
        return []
    centers = np.array([box.center for box in boxes])
    halves = np.array([box.halves for box in boxes])
    gaps = np.linalg.norm(centers - centers.clip(points.min(axis=0), points.max(axis=0)), axis=1)
    return [boxes[at] for at in np.flatnonzero(halves.all(axis=1) & (gaps < np.linalg.norm(halves, axis=1)))]
