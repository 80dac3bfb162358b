"""Draws of a downlink's channels."""

from collections.abc import Iterable

import numpy as np

from beamfocus.model.errors import Disturbances, ErrorSource
from beamfocus.model.trials import normals
from beamfocus.model.types import Complex, Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.draws.blocks import Blocks
from beamfocus.solver.draws.tiles import tiles_for
from beamfocus.solver.draws.waves import Drawn, Target, drawn_channels
from beamfocus.solver.ways import ways_to
from beamfocus.solver.ways.base import ONE_VARIANT, Routes

_NO_TABLE = np.zeros((0, 0), np.float32)
_NO_TENSOR = np.zeros((0, 0, 0), np.float32)


class Draws:
    """In the downlink's units. Counts are of whole blocks."""

    def __init__(self, link: Downlink) -> None:
        self.link = link
        self._tiles = tiles_for(link)
        self.ways = [ways_to(link.scene, receiver) for receiver in link.receivers]
        self.path_count = max(1, *(len(ways.routes.choices) for ways in self.ways))

    def disturb(
        self,
        count: int,
        rng: np.random.Generator,
        sources: Iterable[ErrorSource] | None = None,
        array_rng: np.random.Generator | None = None,
    ) -> Drawn:
        """By these sources, or else by all of the scene's. `array_rng` draws those of the array, if given."""
        link = self.link
        drawn = Disturbances(self.path_count, len(link.scene.array.panels), link.element_count, count)
        for source in link.scene.errors if sources is None else sources:
            source.draw(array_rng if array_rng and source.of_array else rng, drawn)
        phases = rng.random((self.path_count, count), np.float32)
        phases[0] = 0
        return Drawn(
            phases,
            normals(rng, 1.0, 3, count) if link.scene.surroundings else _NO_TABLE,
            np.zeros((0, 0, 0)) if drawn.poses is None else drawn.poses,
            _NO_TABLE if drawn.panel_phases is None else drawn.panel_phases,
            _NO_TENSOR if drawn.ray_sizes is None else drawn.ray_sizes,
            _NO_TENSOR if drawn.scatter is None else drawn.scatter,
            _NO_TENSOR if drawn.element_errors is None else drawn.element_errors,
            _NO_TABLE if drawn.picks is None else drawn.picks,
        )

    def disturb_as_a_whole(self, count: int, rng: np.random.Generator) -> Drawn:
        """Without the errors that are independent between elements."""
        return self.disturb(count, rng, [source for source in self.link.scene.errors if not source.excess])

    def channels(self, demand: int, places: Real, drawn: Drawn) -> Blocks:
        """At places, (4, N)."""
        ways = self.ways[demand]
        variants = ways.variants(places[:3], drawn.offsets)
        scattering = self.path_count if ways.scatters_on_strongest else 1
        target = Target(ways.routes, places, variants, self.link.demands.scales[demand], scattering)
        return drawn_channels(self.link.elements, self._tiles, target, drawn)

    def on_one_path(self, demand: int, path: int, places: Real, drawn: Drawn) -> Blocks:
        """As it is at the estimate, and with no object in its way."""
        routes = Routes.of(self.ways[demand].paths.only(path), self.link.scene.array)
        target = Target(routes, places, ONE_VARIANT, self.link.demands.scales[demand], 1)
        return drawn_channels(self.link.elements, self._tiles, target, drawn)

    def variances(self, demand: int, rows: Complex) -> Real:
        """Of each element's errors that `disturb_as_a_whole` leaves out, given some rows of such draws.

        Scatter goes with the first path alone, but here with all. The others add little.
        """
        diffuse = self.link.scene.diffuse
        return diffuse * np.mean(rows.real**2 + rows.imag**2, axis=0) if diffuse else np.zeros(0)

    def loudest(self, demand: int, straight: float) -> float:
        """A bound on a channel's mean power, given the one that the scene's own paths allow."""
        if not self.link.scene.surroundings:
            return straight
        routes = self.ways[demand].routes  # none is shorter than the straight one
        sizes = np.append(routes.sizes, 0)[routes.choices].max(axis=1, initial=0)
        return straight * float((sizes @ routes.strengths).max()) ** 2
