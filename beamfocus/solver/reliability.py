"""Seeded trials of the plain SINR, under random positions, frequencies, errors, scatter and phases."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from beamfocus.model.scene import Scene
from beamfocus.model.trials import trial_count
from beamfocus.model.types import Complex
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.draws import Draws
from beamfocus.solver.physics.sinr import all_at, sinr

# The chance that a reported level lies above the true percentile.
_DOUBT = 0.01
# Between two looks at the clock: so many channels of each user, but no fewer than so many trials.
_BATCH_ENTRIES = 1 << 15
_SMALLEST_BATCH = 64
# Generous times for one element's channel on one path: alone, and with a pattern.
_SECONDS_FOR_A_CHANNEL = 1.2e-8
_SECONDS_WITH_A_PATTERN = 2.5e-8
# The share of the limit that may be set aside.
_MOST_RESERVED = 0.2


class Level(NamedTuple):
    """What one user's trials show.

    sinr: met with the probability that was asked for.
    outage: the share of the trials below the user's guarantee.
    mean_rate: the mean of log2(1 + SINR).
    """

    sinr: float
    outage: float
    mean_rate: float


class Trials(NamedTuple):
    """If time ran out, `done` is under `wanted`. With too few for any level, `levels` is empty."""

    levels: list[Level]
    done: int
    wanted: int


def time_to_reserve(scene: Scene, reliability: float, time_limit: float) -> float:
    channels = trial_count(reliability) * len(scene.users) * len(scene.array) * scene.path_count
    seconds = _SECONDS_WITH_A_PATTERN if scene.array.patterns else _SECONDS_FOR_A_CHANNEL
    return min(seconds * channels, _MOST_RESERVED * time_limit)


def run_trials(
    link: Downlink, weights: Complex, guaranteed: list[float], reliability: float, seed: int, control: Control
) -> Trials:
    """The first batch runs however late it is. It is enough for a level at 0.9."""
    draws = Draws(link, seed)
    wanted = trial_count(reliability)
    batch = max(_SMALLEST_BATCH, _BATCH_ENTRIES // (link.element_count * link.path_count))
    found = np.empty((link.demand_count, wanted))
    done = 0
    while done < wanted and (not done or control.proof_time_left > 0):
        control.progress("running the trials", done / wanted)
        count = min(batch, wanted - done)
        for demand, rows in enumerate(draws.channels(count)):
            roles = all_at(demand, count, link.demands.serves)
            found[demand, done : done + count] = sinr(rows, weights, roles, 0.0)
        done += count
    if (rank := safe_rank(done, 1 - reliability)) < 0:
        return Trials([], done, wanted)
    levels = [
        Level(
            float(np.partition(row, rank)[rank]), float(np.mean(row < floor)), float(np.log2(1 + row).mean())
        )
        for row, floor in zip(found[:, :done], guaranteed, strict=True)
    ]
    return Trials(levels, done, wanted)


def safe_rank(count: int, share: float) -> int:
    """The highest place, from 0, among so many sorted trials that is confidently below the quantile; or −1.

    The trial at place i lies above it only if at most i trials fall below it.
    """
    places = np.arange(math.ceil(count * share))
    return int(np.count_nonzero(bdtr(places, count, share) <= _DOUBT)) - 1
