"""A smooth stand-in for the power in a protected zone, as a share of its cap."""

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver.objectives.percentile.draw_set import compress_draws, drawn_streams, pull_back
from beamfocus.solver.percentile.channels import BLOCK, ChannelSource
from beamfocus.solver.percentile.channels.blocks import Blocks, powers_of
from beamfocus.solver.percentile.channels.places import points_of_zone, within_zone

# Where the power is random, each point has this many draws.
_REPEATS = 12
# All points together have at most this many blocks of draws.
_MOST_BLOCKS = 24
# How far the points that are added lie from a peak, in radians of the channel's phase.
_NEARBY = 0.2


class Cap:
    """The highest mean power among some points, times a `factor` that takes it to the reliable power."""

    def __init__(self, source: ChannelSource, zone: int, reach: Real, rng: np.random.Generator) -> None:
        self._source = source
        self._zone = zone
        self._reach = reach
        self._rng = rng
        self._repeats = 1 if source.is_certain else _REPEATS
        groups = np.clip(np.prod(1 + 6 * reach) // BLOCK, 1, _MOST_BLOCKS // self._repeats)
        self._units = points_of_zone(source.link.receivers[zone], int(groups) * BLOCK, rng)
        self.factor = 1.0 if source.is_certain else 2.0
        self._draw()

    def add_peak(self, unit: Real, power: float, weights: Complex) -> None:
        """Takes in where the reliable `power` of these weights was found."""
        moves = self._rng.normal(size=(BLOCK, 4)) * _NEARBY / np.maximum(self._reach, 1)
        moves[0] = 0
        nearby = within_zone(self._source.link.receivers[self._zone], unit + moves)
        self._units = np.concatenate([self._units, nearby])
        self._draw()
        self.factor *= power / self.highest(weights)

    def highest(self, weights: Complex) -> float:
        return float(self._powers(drawn_streams(self.compressed.draw_set, weights)).max())

    def soft(self, weights: Complex, power: float) -> tuple[float, Complex]:
        """A p-norm in place of the highest, and its derivative by the weights' conjugates."""
        streams = drawn_streams(self.compressed.draw_set, weights)
        powers = self._powers(streams)
        parts = (powers / powers.max()) ** power
        soft = powers.max() * parts.sum() ** (1 / power)
        slopes = soft * parts / (parts.sum() * powers) * self.factor / self._repeats
        by_point = streams.reshape(len(powers), self._repeats, len(weights), 2, BLOCK)
        by_point *= slopes.astype(np.float32)[:, None, None, None]
        return float(soft), pull_back(self.compressed.draw_set, weights, streams)

    def _powers(self, streams: Blocks) -> Real:
        """Each point's mean power, times the `factor`: (groups, BLOCK)."""
        drawn = powers_of(streams, -1)[1].reshape(-1, self._repeats, BLOCK)
        powers: Real = self.factor * drawn.mean(axis=1, dtype=float) + 1e-300
        return powers

    def _draw(self) -> None:
        demands = self._source.link.demands
        points = demands.centers[self._zone] + self._units @ demands.axes[self._zone]
        places = np.repeat(points.reshape(-1, 1, BLOCK, 4), self._repeats, axis=1).reshape(-1, 4)
        chunks = self._source.sample_for_design(self._zone, [len(places)], self._rng, places.T)
        self.compressed = compress_draws(self._source, self._zone, chunks, self._rng)
