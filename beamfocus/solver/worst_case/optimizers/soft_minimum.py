"""A soft minimum of the log of the level over some samples.

The noise is scaled by how much of the tightest limit is used, be it on power or a zone's cap. That removes
the limits, and makes the weights' scale immaterial.
"""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes
from beamfocus.solver.numerics.compiled import ComplexMatrix, Matrix, Vector, kernel
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.physics.fading import Rounding, fade
from beamfocus.solver.physics.limits import soft_usage, usage
from beamfocus.solver.physics.sinr import (
    LEAST_SIGNAL,
    Roles,
    element_loads,
    powers_by_path,
    split_powers,
    weigh_streams,
    worst_powers,
)
from beamfocus.solver.worst_case.optimizers import Outcome
from beamfocus.solver.worst_case.sampling.low_rank import (
    LowRank,
    combine,
    contract,
    expand_into,
    responses_to,
    take,
)
from beamfocus.solver.worst_case.sampling.region_grid import RegionGrid

# A share below e to the minus this is left out. Far smaller numbers would slow the processor down.
_NEGLIGIBLE_LOG = 25.0
# `Rounding` at a sharpness of 1, in a user's amplitude.
_OWN_CORNER = 0.1
# The same, in the noise's amplitude.
_OTHERS_CORNER = 0.4
# The same, as a share.
_CANCELLED_CORNER = 0.3
# A zone is taken to get at least this share of its cap, so that its logarithm exists.
_QUIET = 1e-9


class _Rows(NamedTuple):
    """The users' samples, or the zones'.

    `gains` is read only where `diffuse` is not 0, and `reflections` only where there are several `paths`.
    """

    channels: LowRank
    gains: LowRank
    reflections: LowRank
    roles: Roles
    diffuse: float
    paths: int


class Batch(NamedTuple):
    """Samples to optimise on.

    `zones` is read only if it `has_zones`. `snr` is about the level that a user gets.
    """

    users: _Rows
    zones: _Rows
    has_zones: bool
    snr: float
    element_limits: Vector


class Score(NamedTuple):
    """The soft minimum of the sampled levels.

    `gradient` is the derivative of `value` by the weights' conjugates. The rest is as in `Outcome`.
    """

    value: float
    gradient: ComplexMatrix
    shares: Vector
    lambdas: Vector
    prices: Vector


def batch_of(samples: RegionGrid, chosen: Indexes | None = None) -> Batch:
    link = samples.link
    users = _rows_of(samples, chosen)
    zones = samples.zones
    snr = link.ceiling / link.demand_count
    return Batch(users, _rows_of(zones, None) if zones else users, bool(zones), snr, link.element_limits)


def _rows_of(samples: RegionGrid, chosen: Indexes | None) -> _Rows:
    channels = samples.channels
    gains = samples.gains
    reflections = samples.reflections
    roles = samples.roles
    if chosen is not None:
        channels = take(channels, chosen)
        gains = gains and take(gains, chosen)
        reflections = reflections and take(reflections, samples.on_reflections(chosen))
        roles = roles._replace(offsets=channels.offsets)
    return _Rows(
        channels,
        gains or channels,
        reflections or channels,
        roles,
        samples.link.scene.diffuse,
        samples.link.path_count,
    )


def outcome_of(samples: RegionGrid, weights: Complex, sharpness: int, stop: Stop) -> Outcome:
    batch = batch_of(samples)
    _, _, shares, lambdas, prices = score(batch, weights, sharpness)
    sinr = sampled_sinr(batch, weights)
    return Outcome(
        weights, sinr, float(sinr.min()), shares, lambdas, prices if len(prices) > 1 else None, stop
    )


@kernel
def _streams(rows: _Rows, weights: ComplexMatrix) -> ComplexMatrix:
    """The streams on all paths."""
    count = len(rows.channels.coordinates)
    streams = np.empty((rows.paths * count, len(weights)), np.complex128)
    expand_into(rows.channels, np.dot(rows.channels.modes, weights.T), streams[:count])
    if rows.paths > 1:
        expand_into(rows.reflections, np.dot(rows.reflections.modes, weights.T), streams[count:])
    return streams


@kernel
def _add_diffuse(rows: _Rows, loads: Vector, impairments: Vector) -> None:
    if rows.diffuse > 0:
        scattered = responses_to(rows.gains, loads.astype(np.complex128).reshape(1, -1))
        for i in range(len(impairments)):
            impairments[i] += rows.diffuse * max(scattered[i, 0].real, 0.0)


@kernel
def _powers(rows: _Rows, weights: ComplexMatrix, noise: float) -> tuple[Vector, Vector]:
    signals, impairments = worst_powers(_streams(rows, weights), rows.roles, noise)
    _add_diffuse(rows, element_loads(weights), impairments)
    return signals, impairments


@kernel
def zone_powers(batch: Batch, weights: ComplexMatrix) -> Vector:
    """The power at each of the zones' samples, as a share of the cap."""
    return _powers(batch.zones, weights, 0.0)[1] if batch.has_zones else np.zeros(0)


@kernel
def sampled_usage(batch: Batch, weights: ComplexMatrix) -> float:
    used = usage(element_loads(weights), batch.element_limits)
    for power in zone_powers(batch, weights):
        used = max(used, power)
    return used


@kernel
def sampled_sinr(batch: Batch, weights: ComplexMatrix) -> Vector:
    """The levels, with the weights scaled to the first limit that they meet."""
    ratios, impairments = _powers(batch.users, weights, sampled_usage(batch, weights))
    for i in range(len(ratios)):
        ratios[i] /= impairments[i]
    return ratios


@kernel
def _soft_minimum(signals: Vector, impairments: Vector, sharpness: int) -> tuple[float, Vector]:
    """−log(Σ SINR^−τ)/τ, and each term's share. τ is a power of two, so that squaring gives the terms."""
    shares = np.empty(len(signals))
    highest = 0.0
    total = 0.0
    for i in range(len(shares)):
        shares[i] = impairments[i] / signals[i]
    for share in shares:
        highest = share if share > highest else highest
    least = highest * math.exp(-_NEGLIGIBLE_LOG / sharpness)
    for i in range(len(shares)):
        shares[i] = shares[i] * (1 / highest) if shares[i] > least else 0.0
    for _ in range(round(math.log2(sharpness))):
        for i in range(len(shares)):
            shares[i] *= shares[i]
    for i in range(len(shares)):
        total += shares[i]
    for i in range(len(shares)):
        shares[i] *= 1 / total
    return -math.log(highest) - math.log(total) / sharpness if total > 0 else -math.inf, shares


@kernel
def rounding_for(snr: float, noise: float, sharpness: int) -> Rounding:
    """The corners shrink as the minimum sharpens. They scale with the weights, as the noise does."""
    corner = math.sqrt(noise) / sharpness
    return Rounding(
        _OWN_CORNER * corner * math.sqrt(snr), _OTHERS_CORNER * corner, _CANCELLED_CORNER / sharpness
    )


@kernel
def _by_corner(slopes: Matrix, powers: Matrix, corner: float) -> float:
    """The derivative by the log of a corner's square, given those by the powers that it rounds."""
    total = 0.0
    for path in range(len(slopes)):
        for i in range(slopes.shape[1]):
            total += slopes[path, i] * (corner - math.sqrt(powers[path, i] + corner * corner))
    return total * corner


class _Part(NamedTuple):
    """A soft minimum over some rows, and its derivative by the weights' conjugates at a fixed noise.

    `by_noise` is minus its derivative by the noise, and `by_corners` minus that by the log of their squares.
    """

    value: float
    gradient: ComplexMatrix
    shares: Vector
    lambdas: Vector
    by_noise: float
    by_corners: float


@kernel
def _gradient(
    rows: _Rows, weights: ComplexMatrix, by_streams: ComplexMatrix, lambdas: Vector
) -> ComplexMatrix:
    gradient = combine(rows.channels.modes, contract(rows.channels, by_streams[: len(lambdas)]))
    if rows.paths > 1:
        reflected = combine(rows.reflections.modes, contract(rows.reflections, by_streams[len(lambdas) :]))
        for j in range(len(weights)):
            for m in range(weights.shape[1]):
                gradient[j, m] += reflected[j, m]
    if rows.diffuse > 0:
        by_load = combine(
            rows.gains.modes, contract(rows.gains, lambdas.astype(np.complex128).reshape(-1, 1))
        )
        for j in range(len(weights)):
            for m in range(weights.shape[1]):
                gradient[j, m] -= rows.diffuse * by_load[0, m].real * weights[j, m]
    return gradient


@kernel
def _score_rows(
    rows: _Rows, weights: ComplexMatrix, loads: Vector, noise: float, rounding: Rounding, sharpness: int
) -> _Part:
    roles = rows.roles
    count = len(rows.channels.coordinates)
    streams = _streams(rows, weights)
    if rows.paths == 1:
        pulls, lambdas = split_powers(streams, roles, noise)
        own = others = by_own = by_others = np.empty((0, 0))
    else:
        own, others = powers_by_path(streams, roles)
        by_own = own.copy()
        by_others = others.copy()
        pulls, lambdas = fade(by_own, by_others, rounding)
        for i in range(count):
            pulls[i] = pulls[i] + LEAST_SIGNAL
            lambdas[i] = lambdas[i] + noise
    _add_diffuse(rows, loads, lambdas)
    value, shares = _soft_minimum(pulls, lambdas, sharpness)
    by_noise = 0.0
    by_corners = 0.0
    for i in range(count):
        pulls[i] = shares[i] / pulls[i]
        lambdas[i] = shares[i] / lambdas[i]
        by_noise += lambdas[i]
    if rows.paths == 1:
        weigh_streams(streams, roles, pulls, lambdas)
    else:
        for path in range(rows.paths):
            for i in range(count):
                by_own[path, i] *= pulls[i]
                by_others[path, i] *= lambdas[i]
            weigh_streams(streams[path * count : (path + 1) * count], roles, by_own[path], by_others[path])
        by_corners = _by_corner(by_others, others, rounding.others)
        by_corners -= _by_corner(by_own[1:], own[1:], rounding.own)
    return _Part(value, _gradient(rows, weights, streams, lambdas), shares, lambdas, by_noise, by_corners)


@kernel
def score(batch: Batch, weights: ComplexMatrix, sharpness: int) -> Score:
    loads = element_loads(weights)
    norm = 2 * sharpness
    power, costs, prices = soft_usage(loads, batch.element_limits, float(norm))
    noise = power
    zones_part = 0.0
    if batch.has_zones:
        # A zone's signal is 1, so its soft minimum is one over a soft maximum of its power.
        zones = _score_rows(
            batch.zones, weights, loads, _QUIET * power, rounding_for(0.0, power, sharpness), norm
        )
        loudest = math.exp(-zones.value)
        larger = max(power, loudest)
        both = (power / larger) ** norm + (loudest / larger) ** norm
        noise = larger * both ** (1 / norm)
        zones_part = (loudest / larger) ** norm / both
    users = _score_rows(
        batch.users, weights, loads, noise, rounding_for(batch.snr, noise, sharpness), sharpness
    )
    by_log_noise = users.by_noise * noise + users.by_corners
    gradient = users.gradient
    power_part = 1 - zones_part
    if batch.has_zones:
        by_zones = by_log_noise * zones_part
        all_prices = np.empty(len(prices) + len(zones.shares))
        for j in range(len(weights)):
            for m in range(len(costs)):
                gradient[j, m] += by_zones * zones.gradient[j, m]
        for i in range(len(all_prices)):
            all_prices[i] = (
                power_part * prices[i] if i < len(prices) else zones_part * zones.shares[i - len(prices)]
            )
        prices = all_prices
        power_part = power_part + zones_part * (zones.by_noise * _QUIET * power + zones.by_corners)
    for j in range(len(weights)):
        for m in range(len(costs)):
            gradient[j, m] -= by_log_noise * power_part / power * costs[m] * weights[j, m]
    return Score(users.value, gradient, users.shares, users.lambdas, prices)
