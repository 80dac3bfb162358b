"""The mean received power at any points, from the same sources as a receiver's draws."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from beamfocus.model.halving import halved
from beamfocus.model.planes import paths_off_planes
from beamfocus.model.receivers import Cell
from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.percentile.channels import channel_source

# A cell has at most this many points × elements × paths, which bounds its memory.
_CELL_ENTRIES = 1 << 20


def mean_powers(
    scene: Scene, weights: Complex, points: Real, cells: int, trials: int
) -> Iterator[tuple[Indexes, Real]]:
    """Yields some indexes of the points, (N, 3), with each precoder's mean power there in watts, (n, J).

    The points are split into about `cells` groups of neighbours. Each is a receiver of its own, so its
    reflections are as strong as at its middle. `trials` is as in `ChannelSource.mean_power_at`.
    """
    inside = scene.has_inside(points)
    # A plane blocks nothing, but none of its reflections reaches a point beyond it.
    for site, chosen in ((scene, inside), (scene.without_planes(), ~inside)):
        if chosen.any():
            most = min(
                math.ceil(len(points) / cells), _CELL_ENTRIES // (len(site.array) * site.path_count) + 1
            )
            groups = halved(points, partial(_has_at_most, most), np.flatnonzero(chosen))
            yield from ((some, _in_cell(site, weights, points[some], trials)) for some in groups)


def _has_at_most(most: int, points: Real) -> bool:
    return len(points) <= most


def _in_cell(scene: Scene, weights: Complex, points: Real, trials: int) -> Real:
    middle = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]
    cell = Cell.of(middle, points, *paths_off_planes(scene.array, scene.reflections, middle[None]))
    link = Downlink.to_zones(replace(scene, zones=(cell,), half_band=0.0), 1.0, [1.0])
    return channel_source(link).mean_power_at(
        0, scene.array.to_local(points), link.from_watts(weights), trials
    )
