"""A smooth stand-in for the power in a protected zone, as a share of its cap."""

from collections.abc import Iterator

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver.draws import BLOCK, Draws
from beamfocus.solver.draws.blocks import Blocks, powers_of
from beamfocus.solver.draws.places import points_of_zone, within_zone
from beamfocus.solver.objectives.percentile.sample import pull_back, sample_of, sampled_streams
from beamfocus.solver.reliable_zones import is_certain

# Where the power is random, each point has so many draws.
_REPEATS = 12
# All points together have at most so many blocks of draws.
_MOST_BLOCKS = 24
# How far the points that are added lie from a peak, in radians of the channel's phase.
_NEARBY = 0.2


class Cap:
    """The highest mean power among some points, times a `factor` that takes it to the reliable power."""

    def __init__(self, draws: Draws, zone: int, reach: Real, rng: np.random.Generator) -> None:
        self._draws = draws
        self._zone = zone
        self._reach = reach
        self._rng = rng
        link = draws.link
        self._repeats = 1 if is_certain(link) else _REPEATS
        groups = np.clip(np.prod(1 + 6 * reach) // BLOCK, 1, _MOST_BLOCKS // self._repeats)
        self._units = points_of_zone(link.receivers[zone], int(groups) * BLOCK, rng)
        self.factor = 1.0 if is_certain(link) else 2.0
        self._draw()

    def add_peak(self, unit: Real, power: float, weights: Complex) -> None:
        """Takes in where the reliable `power` of these weights was found."""
        moves = self._rng.normal(size=(BLOCK, 4)) * _NEARBY / np.maximum(self._reach, 1)
        moves[0] = 0
        nearby = within_zone(self._draws.link.receivers[self._zone], unit + moves)
        self._units = np.concatenate([self._units, nearby])
        self._draw()
        self.factor *= power / self.highest(weights)

    def highest(self, weights: Complex) -> float:
        return float(self._powers(sampled_streams(self.sampled.sample, weights)).max())

    def soft(self, weights: Complex, power: float) -> tuple[float, Complex]:
        """A p-norm in place of the highest, and its derivative by the weights' conjugates."""
        streams = sampled_streams(self.sampled.sample, weights)
        powers = self._powers(streams)
        parts = (powers / powers.max()) ** power
        soft = powers.max() * parts.sum() ** (1 / power)
        slopes = soft * parts / (parts.sum() * powers) * self.factor / self._repeats
        by_point = streams.reshape(len(powers), self._repeats, len(weights), 2, BLOCK)
        by_point *= slopes.astype(np.float32)[:, None, None, None]
        return float(soft), pull_back(self.sampled.sample, weights, streams)

    def _powers(self, streams: Blocks) -> Real:
        """(groups, BLOCK)."""
        drawn = powers_of(streams, -1)[1].reshape(-1, self._repeats, BLOCK)
        powers: Real = self.factor * drawn.mean(axis=1, dtype=float) + 1e-300
        return powers

    def _draw(self) -> None:
        self.sampled = sample_of(self._draws, self._zone, self._chunks(), self._rng)

    def _chunks(self) -> Iterator[Blocks]:
        draws = self._draws
        demands = draws.link.demands
        points = demands.centers[self._zone] + self._units @ demands.axes[self._zone]
        places = np.repeat(points.reshape(-1, 1, BLOCK, 4), self._repeats, axis=1).reshape(-1, 4)
        drawn = draws.disturb_as_a_whole(len(places), self._rng)
        yield draws.channels(self._zone, np.ascontiguousarray(places.T), drawn)
