"""A soft minimum of log SINR over some samples.

The noise is scaled by how much of the tightest power limit is used. That removes the limits, and makes the
weights' scale immaterial.
"""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes
from beamfocus.solver.numerics.compiled import ComplexMatrix, IndexVector, Matrix, Vector, kernel
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.optimizers import Outcome
from beamfocus.solver.physics.fading import Rounding, fade
from beamfocus.solver.physics.sinr import (
    LEAST_SIGNAL,
    Roles,
    element_loads,
    powers_by_path,
    split_powers,
    weigh_streams,
    worst_powers,
)
from beamfocus.solver.sampling.samples import Samples
from beamfocus.solver.sampling.table import Table, combine, contract, expand_into, responses_to, take
from beamfocus.solver.transmitter.limits import soft_usage, usage

# A share below e to the minus this is left out. Far smaller numbers would slow the processor down.
_NEGLIGIBLE_LOG = 25.0
# `Rounding` at a sharpness of 1: in a user's amplitude, in the noise's, and as a share.
_OWN_CORNER, _OTHERS_CORNER, _CANCELLED_CORNER = 0.1, 0.4, 0.3


class Batch(NamedTuple):
    """Samples to optimise on.

    `gains` is read only where `diffuse` is not 0, and `reflections` only where there are several `paths`.
    `snr` is about what a user gets.
    """

    channels: Table
    gains: Table
    reflections: Table
    serves: IndexVector
    diffuse: float
    paths: int
    snr: float
    element_limits: Vector


class Score(NamedTuple):
    """`gradient` is the derivative of `value` by the weights' conjugates. The rest is as in `Outcome`."""

    value: float
    gradient: ComplexMatrix
    shares: Vector
    lambdas: Vector
    prices: Vector


def batch_of(samples: Samples, chosen: Indexes | None = None) -> Batch:
    channels, gains, reflections, link = samples.channels, samples.gains, samples.reflections, samples.link
    if chosen is not None:
        channels, gains = take(channels, chosen), gains and take(gains, chosen)
        reflections = reflections and take(reflections, samples.on_reflections(chosen))
    return Batch(
        channels,
        gains or channels,
        reflections or channels,
        samples.roles.serves,
        link.scene.diffuse,
        link.path_count,
        link.weakest_snr / link.demand_count,
        link.element_limits,
    )


def outcome_of(samples: Samples, weights: Complex, sharpness: int, stop: Stop) -> Outcome:
    batch = batch_of(samples)
    _, _, shares, lambdas, prices = score(batch, weights, sharpness)
    sinr = sampled_sinr(batch, weights)
    return Outcome(
        weights, sinr, float(sinr.min()), shares, lambdas, prices if len(prices) > 1 else None, stop
    )


@kernel
def _streams(batch: Batch, weights: ComplexMatrix) -> ComplexMatrix:
    """On all paths."""
    count = len(batch.channels.coordinates)
    streams = np.empty((batch.paths * count, len(weights)), np.complex128)
    expand_into(batch.channels, np.dot(batch.channels.modes, weights.T), streams[:count])
    if batch.paths > 1:
        expand_into(batch.reflections, np.dot(batch.reflections.modes, weights.T), streams[count:])
    return streams


@kernel
def _add_diffuse(batch: Batch, loads: Vector, impairments: Vector) -> None:
    if batch.diffuse > 0:
        scattered = responses_to(batch.gains, loads.astype(np.complex128).reshape(1, -1))
        for i in range(len(impairments)):
            impairments[i] += batch.diffuse * max(scattered[i, 0].real, 0.0)


@kernel
def sampled_sinr(batch: Batch, weights: ComplexMatrix) -> Vector:
    """At full power."""
    loads, roles = element_loads(weights), Roles(batch.channels.offsets, batch.serves)
    ratios, impairments = worst_powers(_streams(batch, weights), roles, usage(loads, batch.element_limits))
    _add_diffuse(batch, loads, impairments)
    for i in range(len(ratios)):
        ratios[i] /= impairments[i]
    return ratios


@kernel
def _soft_minimum(signals: Vector, impairments: Vector, sharpness: int) -> tuple[float, Vector]:
    """−log(Σ SINR^−τ)/τ, and each term's share. τ is a power of two, so that squaring gives the terms."""
    shares, highest, total = np.empty(len(signals)), 0.0, 0.0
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


@kernel
def _score_streams(
    batch: Batch, streams: ComplexMatrix, loads: Vector, noise: float, sharpness: int
) -> tuple[float, Vector, Vector, float]:
    """Turns the streams into the value's derivative by their conjugates.

    Returns the value, the shares, the lambdas, and minus the derivative by the noise.
    """
    roles, count = Roles(batch.channels.offsets, batch.serves), len(batch.channels.coordinates)
    rounding = rounding_for(batch.snr, noise, sharpness)
    if batch.paths == 1:
        pulls, lambdas = split_powers(streams, roles, noise)
        own = others = by_own = by_others = np.empty((0, 0))
    else:
        own, others = powers_by_path(streams, roles)
        by_own, by_others = own.copy(), others.copy()
        pulls, lambdas = fade(by_own, by_others, rounding)
        for i in range(count):
            pulls[i], lambdas[i] = pulls[i] + LEAST_SIGNAL, lambdas[i] + noise
    _add_diffuse(batch, loads, lambdas)
    value, shares = _soft_minimum(pulls, lambdas, sharpness)
    by_noise = 0.0
    for i in range(count):
        pulls[i], lambdas[i] = shares[i] / pulls[i], shares[i] / lambdas[i]
        by_noise += lambdas[i]
    if batch.paths == 1:
        weigh_streams(streams, roles, pulls, lambdas)
        return value, shares, lambdas, by_noise
    for path in range(batch.paths):
        for i in range(count):
            by_own[path, i] *= pulls[i]
            by_others[path, i] *= lambdas[i]
        weigh_streams(streams[path * count : (path + 1) * count], roles, by_own[path], by_others[path])
    by_corners = _by_corner(by_others, others, rounding.others) - _by_corner(
        by_own[1:], own[1:], rounding.own
    )
    return value, shares, lambdas, by_noise + by_corners / noise


@kernel
def score(batch: Batch, weights: ComplexMatrix, sharpness: int) -> Score:
    table, loads, streams = batch.channels, element_loads(weights), _streams(batch, weights)
    noise, costs, prices = soft_usage(loads, batch.element_limits, 2.0 * sharpness)
    value, shares, lambdas, by_noise = _score_streams(batch, streams, loads, noise, sharpness)
    gradient = combine(table.modes, contract(table, streams[: len(shares)]))
    if batch.paths > 1:
        reflected = combine(batch.reflections.modes, contract(batch.reflections, streams[len(shares) :]))
        for j in range(len(weights)):
            for m in range(len(costs)):
                gradient[j, m] += reflected[j, m]
    for m in range(len(costs)):
        costs[m] *= by_noise
    if batch.diffuse > 0:
        by_load = combine(
            batch.gains.modes, contract(batch.gains, lambdas.astype(np.complex128).reshape(-1, 1))
        )
        for m in range(len(costs)):
            costs[m] += batch.diffuse * by_load[0, m].real
    for j in range(len(weights)):
        for m in range(len(costs)):
            gradient[j, m] -= costs[m] * weights[j, m]
    return Score(value, gradient, shares, lambdas, prices)
