"""Seeded trials of the plain SINR, under random positions, frequencies, errors, scatter and phases."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from beamfocus.model.scene import Scene
from beamfocus.model.trials import trial_count
from beamfocus.model.types import Complex, Singles
from beamfocus.solver.control import Control
from beamfocus.solver.draws import BLOCK, Draws, whole_blocks
from beamfocus.solver.draws.blocks import as_complex, sinr_of, streams_of
from beamfocus.solver.draws.places import draw_places, random_numbers
from beamfocus.solver.numerics.linalg import energies

# The chance that a reported level lies above the true percentile.
_DOUBT = 0.01
# Between two looks at the clock: so many channels, but a block of trials at least.
_BATCH_ENTRIES = 1 << 22
_LARGEST_BATCH = 4096
# Generous times for one element's channel on one path: alone, and with a pattern.
_SECONDS_FOR_A_CHANNEL = 2e-9
_SECONDS_WITH_A_PATTERN = 4e-9
# The same for the rest of a draw.
_SECONDS_FOR_A_DRAW = 3e-7
# And for sorting and summing up one SINR, after the last trial.
_SECONDS_TO_SORT = 2e-8
# About so many paths are added by objects or a tracer. A map costs about as much.
_PATHS_IN_A_SITE = 24
# The share of the limit that may be set aside.
_MOST_RESERVED = 0.2
# Single precision resolves no higher SINR, so no trial counts for more.
HIGHEST_SINR = 1e8
# A distribution is shown at those of these percentiles that have so many trials beyond them.
_PERCENTS = (0.01, 0.03, 0.1, 0.3, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99)
_BEYOND = 10


class Purpose(IntEnum):
    """Each has its own random numbers, so that no design has seen the trials that judge it."""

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
    percentiles: pairs of a percentage, and the SINR that so many trials fell below.
    correction_db: what reports have taken off `sinr`.
    """

    sinr: float
    outage: float
    mean_rate: float | None
    percentiles: list[tuple[float, float]]
    correction_db: float | None = None


class Trials(NamedTuple):
    """If time ran out, `done` is under `wanted`. With too few for any level, `levels` is empty."""

    levels: list[Level]
    done: int
    wanted: int


def seconds_for_a_draw(scene: Scene) -> float:
    """Of one user's channel."""
    seconds = _SECONDS_WITH_A_PATTERN if scene.array.patterns else _SECONDS_FOR_A_CHANNEL
    paths = scene.path_count + _PATHS_IN_A_SITE * bool(scene.surroundings or scene.map)
    return _SECONDS_FOR_A_DRAW + seconds * len(scene.array) * (paths + len(scene.errors))


def time_to_reserve(scene: Scene, reliability: float, time_limit: float) -> float:
    seconds = trial_count(reliability) * len(scene.users) * seconds_for_a_draw(scene)
    return min(seconds, _MOST_RESERVED * time_limit)


def run_trials(
    draws: Draws, weights: Complex, guaranteed: list[float], rng: np.random.Generator, control: Control
) -> Trials:
    """Levels at the scene's reliability."""
    reliability = draws.link.scene.reliability
    assert reliability is not None
    found = sorted_trials(draws, weights, wanted := trial_count(reliability), rng, control)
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
    draws: Draws, weights: Complex, wanted: int, rng: np.random.Generator, control: Control
) -> Singles:
    """Each user's SINRs, lowest first. The first batch runs however late it is, and is enough at 0.9.

    The users share a trial's disturbances. That is safe, since each user's figures are its own.
    """
    link = draws.link
    batch = batch_size(draws)
    found = np.empty((link.demand_count, whole_blocks(wanted)), np.float32)
    done = 0
    while done < wanted and (not done or control.proof_time_left > _SECONDS_TO_SORT * done * len(found)):
        control.progress("running the trials", done / wanted)
        drawn = draws.disturb(count := whole_blocks(min(batch, wanted - done)), rng)
        for user, row in enumerate(found):
            channels = draws.channels(user, draw_places(link, user, count, random_numbers(rng)), drawn)
            row[done : done + count] = sinr_of(streams_of(channels, weights), user)
        done += count
    found = found[:, : min(done, wanted)]
    found.sort()  # in place, since there can be 160 million
    return found.clip(max=HIGHEST_SINR, out=found)


def snr_alone(draws: Draws, user: int) -> float:
    """The median SNR of a user who has all the power, and a beam that is matched to each draw."""
    rng = np.random.default_rng(0)
    places = draw_places(draws.link, user, BLOCK, random_numbers(rng))
    return float(np.median(energies(as_complex(draws.channels(user, places, draws.disturb(BLOCK, rng))))))


def batch_size(draws: Draws) -> int:
    link = draws.link
    entries = link.demand_count * link.element_count * draws.path_count
    return whole_blocks(min(_BATCH_ENTRIES // entries + 1, _LARGEST_BATCH))


def safe_rank(count: int, share: float) -> int:
    """The highest place, from 0, among so many sorted trials that is confidently below the quantile; or −1.

    The trial at place i lies above it only if at most i trials fall below it.
    """
    places = np.arange(math.ceil(count * share))
    return int(np.count_nonzero(bdtr(places, count, share) <= _DOUBT)) - 1
