"""Paths from a ray tracer. A draw takes those of a probe near it, for each panel."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.neighbours import nearest_first, spacing
from beamfocus.model.paths import Paths
from beamfocus.model.probes import Probes
from beamfocus.model.rays import Ray
from beamfocus.model.receivers import Receiver
from beamfocus.model.scene import Scene
from beamfocus.model.types import Indexes, Mask, Real, Real32
from beamfocus.model.unfolding import Unfolded
from beamfocus.solver.percentile.propagation.base import NO_SHADOWS, PathSource, Routes, nearest_of
from beamfocus.solver.percentile.propagation.geometry import Geometry, Visibility
from beamfocus.solver.percentile.propagation.region import Extent
from beamfocus.solver.percentile.propagation.shadows import Shadows, mean_visibility
from beamfocus.solver.percentile.propagation.tracing import NO_FACE, traced_rows

# A draw takes the probe nearest to a point that is off by this share of the spacing, rms along each axis.
# So at a shadow's edge it meets the probes on both sides.
_BLUR = 0.35
_MOST_LOOKED_AT = 1024
# Two probes have the same path if its images are this near, as a share of its length.
_SAME_IMAGE = 0.03
# One in this many of an extent's points is enough to rank the paths.
_THINNED = 8


class _Near(NamedTuple):
    """One panel's probes round a receiver, nearest first, about the array's middle; and their paths."""

    panel: int
    places: Real
    blur: float
    paths: Indexes
    counts: Indexes
    unfolded: Unfolded
    is_bent: Mask


def _near(scene: Scene, probes: Probes, panel: int, extent: Extent) -> _Near:
    array = scene.array
    own = np.flatnonzero(probes.panels == panel)
    chosen = own[nearest_first(probes.positions[own], array.from_local(extent.points[0]), _MOST_LOOKED_AT)]
    blur = _BLUR * spacing(probes.positions[chosen])
    places = array.to_local(probes.positions[chosen])
    offsets = np.random.default_rng(0).normal(0, blur, (3, len(extent.points)))
    met = np.union1d(0, nearest_of(places, extent.points.T + offsets))
    chosen = chosen[met]
    firsts = probes.path_edges[chosen]
    counts = probes.path_edges[chosen + 1] - firsts
    paths = np.concatenate(
        [np.arange(first, first + count) for first, count in zip(firsts, counts, strict=True)]
    )
    unfolded, is_bent = probes.unfold(
        paths, array.from_local(array.panel_middles[panel]), array.from_local(np.zeros(3))
    )
    return _Near(panel, places[met], blur, paths, counts, unfolded, is_bent)


class TracedPaths(PathSource):
    """`paths` are those of the nearest probe that has any."""

    scatters_on_strongest = True

    def __init__(self, scene: Scene, geometry: Geometry, probes: Probes, receiver: Receiver) -> None:
        array = scene.array
        extent = Extent.of(receiver, array)
        self._geometry = geometry
        self._probes = probes
        self._near = near = [_near(scene, probes, panel, extent) for panel in np.unique(array.working_panels)]
        turns = np.concatenate([each.unfolded.turns for each in near])
        shifts = np.concatenate([each.unfolded.shifts for each in near])
        sizes = 10 ** (-probes.losses_db[np.concatenate([each.paths for each in near])] / 20)
        firsts = np.cumsum([0, *(len(each.paths) for each in near)])
        shadows, unblocked = _shadows(geometry, near, extent, array.working_panels)
        most = max(len(each.counts) for each in near)
        choices = [_choices(each.counts, first, most) for each, first in zip(near, firsts, strict=False)]
        panels = np.repeat([each.panel for each in near], list(map(len, choices)))
        strengths = (array.working_panels == panels[:, None]).astype(float)
        self.routes = Routes(turns, shifts, sizes, np.concatenate(choices), panels, strengths, shadows)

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


def _typical(near: _Near, center: Real) -> tuple[Indexes, Real]:
    """The paths of the nearest probe that has any; and for each, the share of the probes that have it too."""
    own = np.arange(near.counts[(near.counts > 0).argmax()])
    images = near.unfolded.turns @ center + near.unfolded.shifts
    apart = np.linalg.norm(images[own, None] - images, axis=2)
    is_same = apart <= _SAME_IMAGE * np.linalg.norm(images[own], axis=1, keepdims=True)
    owners = np.repeat(np.arange(len(near.counts)), near.counts)
    return own, np.array([len(set(owners[row])) for row in is_same]) / len(near.counts)


def _shadows(geometry: Geometry, near: list[_Near], extent: Extent, panels: Indexes) -> tuple[Shadows, Real]:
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
