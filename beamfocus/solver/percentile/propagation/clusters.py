"""The elements as a tree of balls. Only a shadow's edge is followed down it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.types import Indexes
from beamfocus.solver.numerics.compiled import IndexMatrix, IndexVector, Matrix

# No ideal shadow is sharper than a ball of this radius, in wavelengths. It holds 2 × 2 elements at λ/2.
_FINEST = 0.4
# A top's largest radius, in metres.
_COARSEST = 0.3
# A real shadow is blurred over the Fresnel zone, which is taken at this distance, in metres.
_FRESNEL_DISTANCE = 1.0


class Clusters(NamedTuple):
    """The tree's clusters of elements, each followed by those within it.

    balls: (n, 4), a centre and a radius. The smallest have a radius of 0.
    spans: (n, 3), its first and last place in `elements`, and the next cluster that is not within it.
    tops: the largest that lie on one panel and are small enough to be in or out of a shadow as a whole.
    top_edges: (panels + 1,), where each panel's tops start.
    """

    balls: Matrix
    spans: IndexMatrix
    elements: IndexVector
    tops: IndexVector
    top_edges: IndexVector


@lru_cache(maxsize=4)
def clusters_of(array: Array, wavelength: float, is_ideal: bool) -> Clusters:
    """On a real site the tops are the smallest, so a path and its edges switch at the same boundary."""
    finest = _FINEST * wavelength if is_ideal else min(math.sqrt(wavelength * _FRESNEL_DISTANCE), _COARSEST)
    coarsest = _COARSEST if is_ideal else finest
    places = array.about_middle.T
    panels = array.working_panels
    balls: list[list[float]] = []
    spans: list[list[int]] = []
    elements: list[int] = []
    tops: list[int] = []

    def add(some: Indexes, in_a_top: bool) -> None:
        own = np.unique(panels[some])
        center = places[some].mean(axis=0)
        radius = float(np.linalg.norm(places[some] - center, axis=1).max())
        is_smallest = len(own) == 1 and radius <= finest
        if not in_a_top and (in_a_top := is_smallest or (len(own) == 1 and radius <= coarsest)):
            tops.append(len(balls))
        balls.append([*center, 0.0 if is_smallest else max(radius, 1e-9)])
        spans.append(span := [len(elements), len(elements) + len(some), 0])
        if is_smallest:
            elements.extend(some.tolist())
        elif len(own) > 1:
            for half in np.array_split(own, 2):
                add(some[np.isin(panels[some], half)], in_a_top)
        else:
            order = places[some, places[some].var(axis=0).argmax()].argsort(kind="stable")
            for half in np.array_split(some[order], 2):
                add(half, in_a_top)
        span[2] = len(balls)

    add(np.arange(len(places)), False)
    owners = panels[[elements[spans[top][0]] for top in tops]]
    edges = np.searchsorted(owners, np.arange(len(array.panels) + 1))
    return Clusters(np.array(balls), np.array(spans), np.array(elements), np.array(tops), edges)
