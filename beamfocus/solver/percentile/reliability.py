"""Seeded trials of the plain SINR, under random positions, frequencies, errors, scatter and phases."""

import math
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from beamfocus.model.trials import trial_count
from beamfocus.model.types import Complex, Real32
from beamfocus.solver.control import Control
from beamfocus.solver.percentile.channels import ChannelSource, whole_blocks
from beamfocus.solver.percentile.channels.blocks import Blocks, sinr_of, streams_of

# The chance that a reported level lies above the true percentile.
_DOUBT = 0.01
# A generous time for sorting and summing up one SINR, after the last trial.
_SECONDS_TO_SORT = 2e-8
# The share of the limit that may be set aside.
_MOST_RESERVED = 0.2
# Single precision resolves no higher SINR, so no trial counts for more.
HIGHEST_SINR = 1e8
# A distribution is shown at those of these percentiles that have this many trials beyond them.
_PERCENTS = (0.01, 0.03, 0.1, 0.3, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99)
_BEYOND = 10

# From the number of a first trial and a count, to each user's channels.
Sampler = Callable[[int, int], Iterable[Blocks]]


class Purpose(IntEnum):
    """What random numbers are for. Each has its own, so no design has seen the trials that judge it."""

    DESIGN = 1
    RANKING = 2
    ZONES = 3
    PROMISE = 4
    EXPORT = 5

    def rng(self, *seeds: int) -> np.random.Generator:
        return np.random.default_rng([self.value, *seeds])


class Level(NamedTuple):
    """What one user's trials show.

    sinr: met with the probability that was asked for.
    outage: the share of the trials below the user's guarantee.
    mean_rate: the mean of log2(1 + SINR).
    percentiles: pairs of a percentage, and the SINR that this share of the trials fell below.
    correction_db: what reports have taken off `sinr`.
    """

    sinr: float
    outage: float
    mean_rate: float | None
    percentiles: list[tuple[float, float]]
    correction_db: float | None = None


class Trials(NamedTuple):
    """All users' levels from their trials.

    If time ran out, `done` is under `wanted`. With too few for any level, `levels` is empty.
    """

    levels: list[Level]
    done: int
    wanted: int


def time_to_reserve(source: ChannelSource, reliability: float, time_limit: float) -> float:
    seconds = trial_count(reliability) * source.link.demand_count * source.seconds_per_draw
    return min(seconds, _MOST_RESERVED * time_limit)


def run_trials(
    source: ChannelSource,
    weights: Complex,
    guaranteed: list[float],
    rng: np.random.Generator,
    control: Control,
) -> Trials:
    """Levels at the scene's reliability."""
    reliability = source.link.scene.reliability
    assert reliability is not None
    users = range(source.link.demand_count)
    wanted = trial_count(reliability)
    found = sorted_trials(source, lambda _, count: source.sample(users, count, rng), weights, wanted, control)
    done = found.shape[1]
    if (rank := safe_rank(done, 1 - reliability)) < 0:
        return Trials([], done, wanted)
    shown = [percent for percent in _PERCENTS if min(percent, 100 - percent) * done >= 100 * _BEYOND]
    levels = [
        Level(
            float(row[rank]),
            float(np.mean(row < np.float64(min(floor, HIGHEST_SINR)))),
            float(np.log1p(row).mean(dtype=float)) / math.log(2),
            [(percent, float(row[int(percent / 100 * done)])) for percent in shown],
        )
        for row, floor in zip(found, guaranteed, strict=True)
    ]
    return Trials(levels, done, wanted)


def sorted_trials(
    source: ChannelSource, sample: Sampler, weights: Complex, wanted: int, control: Control
) -> Real32:
    """Each user's SINRs, lowest first. The first batch runs however late it is, and is enough at 0.9.

    The users share a trial's disturbances. That is safe, since each user's figures are its own.
    """
    found = np.empty((source.link.demand_count, whole_blocks(wanted)), np.float32)
    done = 0
    while done < wanted and (not done or control.proof_time_left > _SECONDS_TO_SORT * done * len(found)):
        control.progress("running the trials", done / wanted)
        count = whole_blocks(min(source.batch_size, wanted - done))
        for user, channels in enumerate(sample(done, count)):
            found[user, done : done + count] = sinr_of(streams_of(channels, weights), user)
        done += count
    found = found[:, : min(done, wanted)]
    found.sort()  # in place, since there can be 160 million
    return found.clip(max=HIGHEST_SINR, out=found)


def safe_rank(count: int, share: float) -> int:
    """The highest place, from 0, among `count` sorted trials that is confidently below the quantile; or −1.

    The trial at place i lies above it only if at most i trials fall below it.
    """
    places = np.arange(math.ceil(count * share))
    return int(np.count_nonzero(bdtr(places, count, share) <= _DOUBT)) - 1
