"""Paths from a ray tracer. A draw takes those of a probe near it, for each panel."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from beamfocus.model.paths import Paths
from beamfocus.model.probes import Probes
from beamfocus.model.rays import Ray
from beamfocus.model.receivers import Receiver
from beamfocus.model.scene import Scene
from beamfocus.model.surroundings import Surroundings
from beamfocus.model.types import Indexes, Mask, Real, Real32
from beamfocus.solver.percentile.propagation.base import NO_SHADOWS, PathSource, Routes, nearest_of
from beamfocus.solver.percentile.propagation.edges import Edges
from beamfocus.solver.percentile.propagation.geometry import Geometry, Visibility
from beamfocus.solver.percentile.propagation.near_probes import NearProbes
from beamfocus.solver.percentile.propagation.region import Extent
from beamfocus.solver.percentile.propagation.shadows import Shadows, mean_visibility
from beamfocus.solver.percentile.propagation.sources import Rays
from beamfocus.solver.percentile.propagation.tail import Tail, strong_ones
from beamfocus.solver.percentile.propagation.tracing import NO_FACE, traced_rows
from beamfocus.solver.percentile.propagation.utd import doubts

# One in this many of an extent's points is enough to rank the paths.
_THINNED = 8
_SHORTEST_CUT_LIST = 8


class TracedPaths(PathSource):
    """The paths of the probes round a receiver. Its `paths` are those of the nearest probe that has any.

    On a real site, weak paths form a tail, and the others have their errors.
    """

    scatters_on_strongest = True

    def __init__(
        self, scene: Scene, around: Surroundings, geometry: Geometry, edges: Edges, receiver: Receiver
    ) -> None:
        probes, surface_error = around.probes, around.surface_error
        assert probes
        array = scene.array
        extent = Extent.of(receiver, array)
        self._geometry = geometry
        self._probes = probes
        near = [NearProbes.of(scene, probes, panel, extent) for panel in np.unique(array.working_panels)]
        if surface_error is not None:
            splits = [_split(each, probes, geometry, extent, array.working_panels) for each in near]
            are_strong, lasting, weak, unlisted, straight = zip(*splits, strict=True)
            near = list(map(NearProbes.only, near, are_strong))
            # The boxes' edges bend only the straight path, and only as far as the tracer has found that open.
            bent = edges.sampled(extent.points)[1]
            bent = bent._replace(amplitudes=bent.amplitudes * np.sum(straight, axis=0)[bent.sources])
            self.tail = Tail.of(Rays.joined(*weak, bent), geometry.sources, np.sum(unlisted, axis=0))
        self._near = near
        turns = np.concatenate([each.unfolded.turns for each in near])
        shifts = np.concatenate([each.unfolded.shifts for each in near])
        sizes = _sizes(probes, np.concatenate([each.paths for each in near]))
        firsts = np.cumsum([0, *(len(each.paths) for each in near)])
        shadows, unblocked = _shadows(geometry, near, extent, array.working_panels)
        most = max(len(each.places) for each in near)
        choices = [_choices(each.counts, first, most) for each, first in zip(near, firsts, strict=False)]
        panels = np.repeat([each.panel for each in near], list(map(len, choices)))
        strengths = (array.working_panels == panels[:, None]).astype(float)
        self.routes = Routes(turns, shifts, sizes, np.concatenate(choices), panels, strengths, shadows)
        if surface_error is not None:
            self.routes = self.routes._replace(
                image_errors=np.concatenate([each.unfolded.image_errors(surface_error) for each in near]),
                doubts=doubts(sizes) * np.concatenate([each.is_bent for each in near]),
                cutoffs=ndtri(1 - np.concatenate(lasting)),
            )

        shown, shares = zip(*(_typical(each, extent.points[0]) for each in near), strict=True)
        mirrors = np.concatenate([own + first for own, first in zip(shown, firsts, strict=False)])
        self._shown = np.concatenate([each.paths[own] for each, own in zip(near, shown, strict=True)])
        owners = np.repeat([each.panel for each in near], list(map(len, shown)))
        ends = [panel.last for panel in array.panels]
        is_own = np.searchsorted(ends, np.arange(len(array)), "right") == owners[:, None]
        via = ((),) * len(self._shown)
        paths = Paths(turns[mirrors], shifts[mirrors], sizes[mirrors, None] * is_own, via)
        kept = unblocked[mirrors] * np.concatenate(shares)
        super().__init__(scene, receiver, paths, kept[:, None] * (np.arange(len(ends)) == owners[:, None]))

    def variants(self, positions: Real, offsets: Real32) -> Indexes:
        picked = np.zeros((len(self.array.panels), positions.shape[1]), np.int64)
        for each in self._near:
            picked[each.panel] = nearest_of(each.places, positions + each.blur * offsets)
        return picked

    def ray(self, path: int, panel: int) -> Ray:
        source = self.array.from_local(self.array.panel_middles[panel])
        corners, are_edges = self._probes.corners_of(self._shown[path], source)
        edges = tuple(np.flatnonzero(are_edges).tolist())
        return Ray(panel, self.array.to_local(corners), (), self.strength(path, panel), edges)

    def obstacles(self) -> list[str]:
        return self._geometry.obstacles(self.center)


def _choices(counts: Indexes, first: int, variants: int) -> Indexes:
    """One panel's part of `Routes.choices`. Its path n is each probe's n-th."""
    choices = np.full((counts.max(), variants), -1)
    ranks = np.arange(counts.max())[:, None]
    choices[:, : len(counts)] = np.where(ranks < counts, first + np.cumsum(counts) - counts + ranks, -1)
    return choices


def _sizes(probes: Probes, paths: Indexes) -> Real:
    return 10 ** (-probes.losses_db[paths] / 20)


class _Split(NamedTuple):
    """One panel's paths on a real site.

    is_strong: which are drawn one by one. lasting: for each of those, the share of the draws that have it.
    weak: all else, as rays whose powers add up to their mean.
    unlisted: the power from each source that the tracer is taken to have left out.
    straight: the straight path's mean amplitude from each source.
    """

    is_strong: Mask
    lasting: Real
    weak: Rays
    unlisted: Real
    straight: Real


def _split(near: NearProbes, probes: Probes, geometry: Geometry, extent: Extent, panels: Indexes) -> _Split:
    sources = geometry.sources
    # A source of many elements may lie only in part on this panel.
    parts = np.bincount(sources.of_elements, panels == near.panel) / np.bincount(sources.of_elements)
    own = np.flatnonzero(parts)
    images, sizes, shares = near.images, _sizes(probes, near.paths), near.shares[near.owners]
    powers = sources.powers(Rays(np.full(len(sizes), own[0]), images, sizes))
    by_probe = np.split(powers, np.cumsum(near.counts)[:-1])
    is_strong = np.concatenate(list(map(strong_ones, by_probe)))
    lasting = near.persistence(np.flatnonzero(is_strong))
    # What the draws drop of a path may be there all the same, so it still interferes.
    in_tail = shares * _shadows(geometry, [near], extent, panels)[1]
    in_tail[is_strong] *= 1 - lasting
    amplitudes = np.sqrt(np.outer(parts[own], in_tail)) * sizes
    weak = Rays(np.repeat(own, len(sizes)), np.tile(images, (len(own), 1)), amplitudes.ravel())
    # A list as long as the longest was cut off. What it lacks is about as strong as its weaker half.
    cut_at = max(probes.most_paths, _SHORTEST_CUT_LIST)
    unlisted = near.shares @ [np.sort(each)[: cut_at // 2].sum() * (len(each) == cut_at) for each in by_probe]
    is_straight = ~near.unfolded.planes.any(axis=(1, 2)) & ~near.is_bent
    return _Split(is_strong, lasting, weak, parts * unlisted, parts * np.sum(shares * sizes * is_straight))


def _typical(near: NearProbes, center: Real) -> tuple[Indexes, Real]:
    """The paths of the nearest probe that has any; and for each, the share of the probes that have it too."""
    own = np.arange(near.counts[(near.counts > 0).argmax()])
    return own, near.have(own, np.arange(len(near.places)), center).mean(axis=1)


def _shadows(
    geometry: Geometry, near: list[NearProbes], extent: Extent, panels: Indexes
) -> tuple[Shadows, Real]:
    """The boxes' shadows on the traced paths, and each path's mean visibility over the region."""
    unblocked = np.ones(sum(len(each.paths) for each in near))
    if not len(geometry.boxes) or not len(unblocked):
        return NO_SHADOWS, unblocked
    depth = max(each.unfolded.planes.shape[1] for each in near)
    planes = np.concatenate(
        [
            np.pad(each.unfolded.planes, ((0, 0), (0, depth - each.unfolded.planes.shape[1]), (0, 0)))
            for each in near
        ]
    )
    turns_there = planes[..., :3].any(axis=2)
    faces = traced_rows(planes.reshape(-1, 4))
    numbers = np.where(turns_there, np.arange(len(faces)).reshape(turns_there.shape), NO_FACE)
    routes = np.take_along_axis(numbers, np.argsort(~turns_there, axis=1, kind="stable"), axis=1)
    owners = np.repeat([each.panel for each in near], [len(each.paths) for each in near])
    visibilities = [geometry.sight(faces, routes[owners == each.panel], extent, each.panel) for each in near]
    visibility = Visibility(*map(np.concatenate, zip(*visibilities, strict=True)))
    is_shaded = ~visibility.is_clear
    shadows = geometry.shadows(faces, visibility.of(is_shaded))
    means = mean_visibility(shadows, extent.points[::_THINNED].copy(), panels)
    unblocked[is_shaded] = means[np.arange(len(means)), owners[is_shaded]]
    return shadows._replace(edges=np.append(0, np.cumsum(is_shaded))), unblocked
