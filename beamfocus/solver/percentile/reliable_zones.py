"""The power that no point of a protected zone exceeds, with a probability, where there is no proof.

Many points get a few trials. The loudest get more, with new points near them, round after round. The last
few get the full count, afresh.
"""

import math

import numpy as np

from beamfocus.model.trials import trial_count
from beamfocus.model.types import Complex, Real
from beamfocus.solver.control import Control, OutOfTimeError
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.percentile.channels import BLOCK, ChannelSource, channel_source, whole_blocks
from beamfocus.solver.percentile.channels.blocks import powers_of, streams_of
from beamfocus.solver.percentile.channels.places import points_of_zone, within_zone
from beamfocus.solver.percentile.reliability import safe_rank
from beamfocus.solver.worst_case.guarantee import TIGHT, Peaks, prove_zones
from beamfocus.solver.worst_case.sampling.grids import phase_reach

_FEWEST_POINTS = 96
_MOST_POINTS = 768
# How many points a round keeps, and how far it looks round them, in radians of the channel's phase.
_ROUNDS = ((24, 0.4), (10, 0.15))
_FINALISTS = 6
# A rough search has no rounds, and its finalists get this many times fewer trials.
_FEWER_TRIALS = 2
# The search ranks points by no rarer an event than has this many of its trials beyond it.
_BEYOND = 5
# For a peak that lies between the points: 0.2 dB.
_MARGIN = 1.047


def reliable_peaks(
    zones: Downlink, weights: Complex, rng: np.random.Generator, control: Control, roughly: bool = False
) -> Peaks:
    """Each zone's reliable peak power. What is found `roughly` guides a design, and is no promise."""
    source = channel_source(zones)
    if source.is_certain:
        return prove_zones(zones, weights, control, TIGHT)
    reaches = phase_reach(zones)
    found = []
    for zone, reach in enumerate(reaches):
        try:
            found.append(_Search(source, zone, weights, rng, control).peak(reach, roughly))
        except OutOfTimeError:
            found.append((_at_worst(source, zone, weights), 0.0, np.zeros(4)))
    ceilings, seen, units = map(np.array, zip(*found, strict=True))
    return Peaks(ceilings, seen, units, zones.at_units(units)[0])


def search_seconds(zones: Downlink) -> float:
    """A generous estimate of the time that `reliable_peaks` takes."""
    source = channel_source(zones)
    if source.is_certain:
        return 0.0
    rounds = sum(3 * kept * (2 << done) for done, (kept, _) in enumerate(_ROUNDS))
    last = _FINALISTS * trial_count(zones.scene.reliability or 0)
    count = sum(BLOCK * (_point_count(reach) + rounds) + last for reach in phase_reach(zones))
    return count * source.seconds_per_draw


def _point_count(reach: Real) -> int:
    return int(np.clip(np.prod(1 + 3 * reach), _FEWEST_POINTS, _MOST_POINTS))


def _at_worst(source: ChannelSource, zone: int, weights: Complex) -> float:
    """A zone's power with every element in phase, for when there is no time for trials.

    That bounds the mean over errors, and Markov's inequality the rest.
    """
    scene = source.link.scene
    mean = float(np.vdot(weights, weights).real) * source.gain_bound(zone)
    return mean / (1 - (scene.reliability or 0)) if scene.diffuse else mean


class _Search:
    def __init__(
        self, source: ChannelSource, zone: int, weights: Complex, rng: np.random.Generator, control: Control
    ) -> None:
        self._source = source
        self._zone = zone
        self._weights = weights
        self._rng = rng
        self._control = control

    def peak(self, reach: Real, roughly: bool) -> tuple[float, float, Real]:
        """A ceiling, the lowest that the percentile may be, and its point in the unit ball and the band."""
        link = self._source.link
        reliability = link.scene.reliability
        assert reliability is not None
        receiver = link.receivers[self._zone]
        units = points_of_zone(receiver, _point_count(reach), self._rng)
        trials = BLOCK
        for kept, radians in () if roughly else _ROUNDS:
            units = self._loudest(units, kept, trials, reliability)
            moves = self._rng.normal(size=(2, *units.shape)) * radians / np.maximum(reach, 1)
            units = np.concatenate([units, *(within_zone(receiver, units + move) for move in moves)])
            trials *= 2
        units = self._loudest(units, _FINALISTS, trials, reliability)
        powers = self._sorted_powers(units, trial_count(reliability) // (_FEWER_TRIALS if roughly else 1))
        upper = powers[:, -1 - safe_rank(powers.shape[1], 1 - reliability)]
        lower = powers[:, max(safe_rank(powers.shape[1], reliability), 0)]
        return float(upper.max()) * _MARGIN, float(lower.max()), units[upper.argmax()]

    def _loudest(self, units: Real, kept: int, trials: int, reliability: float) -> Real:
        beyond = max(math.ceil((1 - reliability) * trials), _BEYOND)
        loudest: Real = units[np.argsort(-self._sorted_powers(units, trials)[:, -beyond])[:kept]]
        return loudest

    def _sorted_powers(self, units: Real, trials: int) -> Real:
        """Each point's powers in its trials, lowest first.

        All points meet the same disturbances, which makes their differences plain in few trials.
        """
        source = self._source
        demands = source.link.demands
        points = demands.centers[self._zone] + units @ demands.axes[self._zone]
        powers = np.empty((len(units), whole_blocks(trials)), np.float32)
        for start in range(0, trials, source.batch_size):
            count = whole_blocks(min(source.batch_size, trials - start))
            places = np.repeat(points[:, :, None], count, axis=2)
            for row, channels in zip(
                powers, source.sample_at(self._zone, places, count, self._rng), strict=True
            ):
                if not self._control.may_prove():
                    raise OutOfTimeError
                row[start : start + count] = powers_of(streams_of(channels, self._weights), -1)[1]
        return np.sort(powers).astype(float)
