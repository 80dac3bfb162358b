"""The ways by which the array reaches one user."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from beamfocus.model.types import Real


@dataclass(frozen=True, eq=False)
class Paths:
    """Q paths from M elements. A path reaches a point as a straight ray reaches the point's mirror image.

    turns: (Q, 3, 3), and shifts: (Q, 3). The image of p is turn @ p + shift, about the array's middle.
    strengths: (Q, M), the share of each element's amplitude that is left after the path's bounces.
    via: for each path, the names of what it bounces off, from the array on.

    The direct path is a row like any other, with no bounce. In a proof it is the first.
    """

    turns: Real
    shifts: Real
    strengths: Real
    via: tuple[tuple[str, ...], ...]

    def __len__(self) -> int:
        return len(self.turns)

    def images(self, points: Real) -> Real:
        """Each path's image of some points, (N, 3), about the array's middle: (Q, N, 3)."""
        images: Real = points @ self.turns.transpose(0, 2, 1) + self.shifts[:, None]
        return images

    def only(self, path: int) -> "Paths":
        own = slice(path, path + 1)
        return Paths(self.turns[own], self.shifts[own], self.strengths[own], self.via[own])

    def joined(self, more: "Paths") -> "Paths":
        turns, shifts = np.vstack([self.turns, more.turns]), np.vstack([self.shifts, more.shifts])
        return Paths(turns, shifts, np.vstack([self.strengths, more.strengths]), self.via + more.via)

    def about(self, point: Real) -> "Paths":
        """The same paths, for an array whose middle has moved to this point."""
        return replace(self, shifts=self.images(point[None])[:, 0] - point)


@lru_cache(maxsize=4)
def line_of_sight(elements: int) -> Paths:
    """The direct path alone."""
    return Paths(np.eye(3)[None], np.zeros((1, 3)), np.ones((1, elements)), ((),))
