"""Seeded trials of the plain SINR, under random positions, frequencies, errors, scatter and phases."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from beamfocus.model.scene import Scene, User
from beamfocus.model.trials import trial_count
from beamfocus.model.types import Complex, Real
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.physics.sinr import all_at, sinr

# The chance that a reported level lies above the true percentile.
_DOUBT = 0.01
_CHUNK_ENTRIES, _FEWEST_ROWS = 1 << 15, 8
# A generous time for one element's channel in one trial, and the share of the limit that may be set aside.
_SECONDS_FOR_A_CHANNEL, _MOST_RESERVED = 5e-8, 0.5


class Trials(NamedTuple):
    """For each user: the SINR that is met with the probability asked for, and the share below its guarantee.

    If time ran out, `done` is under `wanted`. If they were not `enough` for any level, the levels are None.
    """

    reliable_sinr: list[float | None]
    outage: list[float | None]
    done: int
    wanted: int
    enough: bool


def time_to_reserve(scene: Scene, reliability: float, time_limit: float) -> float:
    channels = trial_count(reliability) * len(scene.users) * len(scene.array) * scene.path_count
    return min(_SECONDS_FOR_A_CHANNEL * channels, _MOST_RESERVED * time_limit)


def run_trials(
    link: Downlink, weights: Complex, guaranteed: list[float], reliability: float, seed: int, control: Control
) -> Trials:
    rng, wanted, count = np.random.default_rng(seed), trial_count(reliability), 0
    step = max(_FEWEST_ROWS, _CHUNK_ENTRIES // (link.element_count * link.path_count))
    found = np.empty((link.demand_count, wanted))
    while count < wanted and control.proof_time_left > 0:
        control.progress("running the trials", count / wanted)
        size = min(step, wanted - count)
        found[:, count : count + size] = _draw_sinr(link, weights, rng, size)
        count += size
    rank, nothing = safe_rank(count, 1 - reliability), [None] * link.demand_count
    if rank < 0:
        return Trials([*nothing], [*nothing], count, wanted, False)
    rows = found[:, :count]
    levels = [float(np.partition(row, rank)[rank]) for row in rows]
    outage = [float(np.mean(row < floor)) for row, floor in zip(rows, guaranteed, strict=True)]
    return Trials([*levels], [*outage], count, wanted, True)


def safe_rank(count: int, share: float) -> int:
    """The highest place, from 0, among so many sorted trials that is confidently below the quantile; or −1.

    The trial at place i lies above it only if at most i trials fall below it.
    """
    places = np.arange(math.ceil(count * share))
    return int(np.count_nonzero(bdtr(places, count, share) <= _DOUBT)) - 1


def _draw_sinr(link: Downlink, weights: Complex, rng: np.random.Generator, size: int) -> list[Real]:
    """All users share a trial's scatter, as they do its errors.

    Each user's figures are its own, so that is safe.
    """
    scene, shape = link.scene, (size, link.element_count)
    calibration = scene.array.calibration
    # The solver's channel is the mean one.
    factors: Complex | Real | float = 1 / calibration.mean
    if calibration.gain_error:
        factors = factors * rng.normal(1, calibration.gain_error, shape)
    if calibration.phase_error:
        factors = factors * np.exp(1j * rng.normal(0, calibration.phase_error, shape))
    scatter: Complex | float = 0.0
    if scene.scatter:
        scatter = rng.normal(0, math.sqrt(scene.scatter / 2), (*shape, 2)).view(np.complex128)[..., 0]
    on_direct = factors * (1 + scatter)
    found = []
    for demand, user in enumerate(scene.users):
        detunings = rng.uniform(-scene.half_band, scene.half_band, size)
        points = np.column_stack([_draw_positions(link, user, rng, size), detunings])
        rows = link.channel(demand, points)
        rows *= on_direct
        if link.mirrors:
            images = link.channels(np.full(size, demand), points)[size:].reshape(-1, *shape)
            rows += factors * np.einsum(
                "qn,qnm->nm", np.exp(2j * np.pi * rng.random(images.shape[:2])), images
            )
        found.append(sinr(rows, weights, all_at(demand, size, link.demands.serves), 0.0))
    return found


def _draw_positions(link: Downlink, user: User, rng: np.random.Generator, size: int) -> Real:
    normal = rng.normal(size=(size, 3))
    if user.gaussian:
        spread, travel = user.gaussian.spread, user.gaussian.travel
        return link.to_local(spread.center) + normal @ spread.axes + rng.random((size, 1)) * travel
    rank = max(int(np.count_nonzero(user.region.lengths)), 1)
    units = normal[:, :rank] / np.linalg.norm(normal[:, :rank], axis=1, keepdims=True)
    offsets: Real = (units * rng.random((size, 1)) ** (1 / rank)) @ user.region.axes[:rank]
    return link.to_local(user.region.center) + offsets
