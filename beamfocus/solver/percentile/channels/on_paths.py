"""Draws of a channel that is a sum of spherical waves, each with a random phase."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial

import numpy as np

from beamfocus.model.impairments import Drawn, DrawShape, ErrorSource
from beamfocus.model.types import Complex, Real
from beamfocus.solver.percentile.channels.blocks import BLOCK, Blocks, as_complex, streams_of, whole_blocks
from beamfocus.solver.percentile.channels.places import draw_places, even_numbers, random_numbers
from beamfocus.solver.percentile.channels.source import ChannelSource, Lead
from beamfocus.solver.percentile.channels.tiles import Tiles, tiles_for
from beamfocus.solver.percentile.channels.waves import Disturbances, Target, drawn_channels
from beamfocus.solver.percentile.propagation import PathSource, path_source
from beamfocus.solver.percentile.propagation.base import ONE_VARIANT, Routes
from beamfocus.solver.worst_case.guarantee.zones import focused_power

# Between two looks at the clock: this many channels, but a block of trials at least.
_BATCH_ENTRIES = 1 << 22
_LARGEST_BATCH = 4096
# Generous times for one element's channel on one path: alone, and with a pattern.
_SECONDS_FOR_A_CHANNEL = 2e-9
_SECONDS_WITH_A_PATTERN = 4e-9
# A generous time for all else in a draw.
_SECONDS_FOR_A_DRAW = 3e-7
_MOST_LEADS = 3
# A path leads if it has this share of the strongest one's power: alone, and where it may avoid another user.
_RIVAL, _RIVAL_IN_A_CROWD = 0.3, 0.1
# Users crowd each other if their channels correlate by this much.
_CROWDED = 0.3
_LEAD_DRAWS = 2 * BLOCK


class PathChannels(ChannelSource):
    """What the sources have in common that draw paths: planes, objects, a tracer, and a map's direct path."""

    # About how many paths' worth of work a draw has beyond the planes' own.
    _more_paths = 0

    @cached_property
    def _paths(self) -> list[PathSource]:
        return [path_source(self.link.scene, receiver) for receiver in self.link.receivers]

    @cached_property
    def _path_count(self) -> int:
        return max(1, *(len(paths.routes.choices) for paths in self._paths))

    @cached_property
    def _tiles(self) -> Tiles:
        return tiles_for(self.link)

    @cached_property
    def _common_errors(self) -> list[ErrorSource]:
        """The sources of error that are not independent between elements."""
        return [source for source in self.link.scene.errors if not source.excess]

    def sample(
        self,
        receivers: Iterable[int],
        count: int,
        rng: np.random.Generator,
        array_rng: np.random.Generator | None = None,
    ) -> Iterator[Blocks]:
        drawn = self._disturb(count, rng, self.link.scene.errors, array_rng)
        for receiver in receivers:
            yield self._channels(
                receiver, draw_places(self.link, receiver, count, random_numbers(rng)), drawn
            )

    def sample_at(
        self, receiver: int, places: Iterable[Real], count: int, rng: np.random.Generator
    ) -> Iterator[Blocks]:
        drawn = self._disturb(count, rng, self.link.scene.errors)
        return (self._channels(receiver, each, drawn) for each in places)

    def sample_for_design(
        self, receiver: int, counts: list[int], rng: np.random.Generator, places: Real | None = None
    ) -> Iterator[Blocks]:
        if places is None:
            places = draw_places(self.link, receiver, sum(counts), even_numbers(rng))
        for chunk in np.split(places, np.cumsum(counts)[:-1], axis=1):
            drawn = self._disturb(chunk.shape[1], rng, self._common_errors)
            yield self._channels(receiver, np.ascontiguousarray(chunk), drawn)

    def element_variances(self, receiver: int, draws: Complex) -> Real:
        # Scatter goes with one path alone, but here with all. The others add little.
        diffuse = self.link.scene.diffuse
        return diffuse * np.mean(draws.real**2 + draws.imag**2, axis=0) if diffuse else np.zeros(0)

    def leads(self, receiver: int, rng: np.random.Generator) -> Iterator[Lead]:
        parts = self._paths[receiver].strongest(_MOST_LEADS)
        units = self.representative / np.linalg.norm(self.representative, axis=1, keepdims=True)
        is_crowded = np.count_nonzero(np.abs(units @ units[receiver].conj()) > _CROWDED) > 1
        for path, panel, share in parts:
            if share >= (_RIVAL_IN_A_CROWD if is_crowded else _RIVAL) * parts[0].share:
                places = draw_places(self.link, receiver, _LEAD_DRAWS, even_numbers(rng))
                drawn = self._disturb(_LEAD_DRAWS, rng, self._common_errors)
                elements = np.flatnonzero(self.link.scene.array.working_panels == panel)
                yield Lead(
                    elements, as_complex(self._on_one_path(receiver, path, places, drawn))[:, elements]
                )

    def mean_power_at(self, receiver: int, points: Real, weights: Complex, trials: int) -> Real:
        return self._mean_over_trials(partial(self._channels, receiver), points, weights, trials)

    def _mean_over_trials(
        self, channels_at: Callable[[Real, Disturbances], Blocks], points: Real, weights: Complex, trials: int
    ) -> Real:
        rng = np.random.default_rng(0)
        powers = []
        for some in np.array_split(points, -(-len(points) * trials // self.batch_size)):
            count = whole_blocks(len(some) * trials)
            places = np.zeros((4, count))
            places[:3] = np.resize(np.repeat(some, trials, axis=0), (count, 3)).T
            # With phases on a lattice, the cross terms of up to `trials` paths cancel exactly.
            lattice = np.outer(np.arange(self._path_count), np.arange(count)) % trials / trials
            drawn = self._disturb(count, rng, self.link.scene.errors)
            channels = channels_at(places, drawn._replace(path_phases=lattice.astype(np.float32)))
            streams = as_complex(streams_of(channels, weights))[: len(some) * trials]
            powers.append(np.mean(np.abs(streams.reshape(len(some), trials, -1)) ** 2, axis=1))
        return np.concatenate(powers)

    def gain_bound(self, receiver: int) -> float:
        return focused_power(self.link, receiver)

    @property
    def batch_size(self) -> int:
        entries = self.link.demand_count * self.link.element_count * self._path_count
        return whole_blocks(min(_BATCH_ENTRIES // entries + 1, _LARGEST_BATCH))

    @property
    def seconds_per_draw(self) -> float:
        scene = self.link.scene
        seconds = _SECONDS_WITH_A_PATTERN if scene.array.patterns else _SECONDS_FOR_A_CHANNEL
        paths = scene.path_count + self._more_paths + len(scene.errors)
        return _SECONDS_FOR_A_DRAW + seconds * len(scene.array) * paths

    def _disturb(
        self,
        count: int,
        rng: np.random.Generator,
        errors: Iterable[ErrorSource],
        array_rng: np.random.Generator | None = None,
    ) -> Disturbances:
        """Draws these sources of error, and each path's phase."""
        link = self.link
        shape = DrawShape(self._path_count, len(link.scene.array.panels), link.element_count, count)
        drawn: Drawn = {}
        for source in errors:
            drawn |= source.draw(array_rng if array_rng and source.of_array else rng, shape)
        phases = rng.random((self._path_count, count), np.float32)
        phases[0] = 0
        return Disturbances(phases, **drawn)

    def _channels(self, receiver: int, places: Real, drawn: Disturbances) -> Blocks:
        paths = self._paths[receiver]
        variants = paths.variants(places[:3], drawn.offsets)
        scattering = self._path_count if paths.scatters_on_strongest else 1
        target = Target(paths.routes, places, variants, self.link.demands.scales[receiver], scattering)
        return drawn_channels(self.link.elements, self._tiles, target, drawn)

    def _on_one_path(self, receiver: int, path: int, places: Real, drawn: Disturbances) -> Blocks:
        """The channel of one path, as strong as it is at the estimate, and with no object in its way."""
        routes = Routes.of(self._paths[receiver].paths.only(path), self.link.scene.array)
        target = Target(routes, places, ONE_VARIANT, self.link.demands.scales[receiver], 1)
        return drawn_channels(self.link.elements, self._tiles, target, drawn)
