"""The array as a few point sources, from which weak and diffracted paths are traced."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.percentile.propagation.clusters import clusters_of
from beamfocus.solver.physics.channel import Elements, channels_with_phase
from beamfocus.solver.physics.patterns import compile_patterns, pattern_amplitudes

_MOST_SOURCES = 48
# The ways round edges, and the later bounces, each take about this many rays to a receiver.
_MOST_RAYS = 12_000


def points_for(candidates: int, most: int) -> int:
    """At how many points of a region each of some candidate paths is traced: one at least."""
    return min(max(_MOST_RAYS // max(candidates, 1), 1), most)


class Rays(NamedTuple):
    """Single rays: each one's source, its receiver's image, (n, 3), and its amplitude beyond free space."""

    sources: Indexes
    images: Real
    amplitudes: Real

    @classmethod
    def joined(cls, *parts: "Rays") -> "Rays":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def of(self, some: Indexes) -> "Rays":
        return Rays(self.sources[some], self.images[some], self.amplitudes[some])


class Sources(NamedTuple):
    """S groups of neighbouring elements.

    points: (S, 3), their middles. of_elements: (M,), each working element's group.
    are_compact: whether each group is so small that all its elements meet the same paths.
    samples: one element of each group, with the gain of the whole group.
    """

    points: Real
    of_elements: Indexes
    are_compact: bool
    elements: Elements
    samples: list[Elements]

    def powers(self, rays: Rays) -> Real:
        """The power that each ray brings from its source, in the units of `waves`."""
        powers: Real = rays.amplitudes**2
        for source, sample in enumerate(self.samples):
            own = np.flatnonzero(rays.sources == source)
            images = rays.images[own]
            powers[own] *= abs(sample.gains[0]) ** 2 / (
                np.sum((images - self.points[source]) ** 2, axis=1) + 1e-12
            )
            if len(sample.patterns.runs):
                powers[own] *= pattern_amplitudes(sample.patterns, sample.coordinates, images)[:, 0] ** 2
        return powers

    def waves(self, rays: Rays) -> Complex:
        """Each ray's channel, (n, M), in units of an isotropic element's at 1 m."""
        points = np.pad(rays.images, ((0, 0), (0, 1)))
        waves = channels_with_phase(self.elements, points, np.ascontiguousarray(rays.amplitudes))
        waves *= rays.sources[:, None] == self.of_elements
        return waves


@lru_cache(maxsize=4)
def sources_of(array: Array, wavelength: float) -> Sources:
    """The tops of the array's clusters, or runs of them where there are many."""
    clusters = clusters_of(array, wavelength, False)
    count = min(len(clusters.tops), _MOST_SOURCES)
    groups = [
        clusters.elements[clusters.spans[tops[0], 0] : clusters.spans[tops[-1], 1]]
        for tops in np.array_split(clusters.tops, count)
    ]
    patterns, gains = compile_patterns(array)
    elements = Elements(array.about_middle, gains, wavelength, patterns)
    of_elements = np.empty(len(gains), np.int64)
    samples = []
    for source, group in enumerate(groups):
        of_elements[group] = source
        samples.append(
            elements.some(group[:1])._replace(gains=np.full(1, np.linalg.norm(gains[group]), complex))
        )
    points = np.array([array.about_middle[:, group].mean(axis=1) for group in groups])
    return Sources(points, of_elements, count == len(clusters.tops), elements, samples)
