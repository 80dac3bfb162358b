"""A soft minimum of log SINR over some samples.

The noise is scaled by how much of the tightest power limit is used. That removes the limits, and makes the
weights' scale immaterial.
"""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes
from beamfocus.solver.numerics.compiled import ComplexMatrix, IndexVector, Vector, kernel
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.optimizers import Outcome
from beamfocus.solver.physics.sinr import Roles, element_loads, split_powers, weigh_streams
from beamfocus.solver.sampling.samples import Samples
from beamfocus.solver.sampling.table import Table, combine, contract, responses_to, take
from beamfocus.solver.transmitter.limits import soft_usage, usage

# A share below e to the minus this is left out. Far smaller numbers would slow the processor down.
_NEGLIGIBLE_LOG = 25.0


class Batch(NamedTuple):
    """Samples to optimise on. `gains` is read only where `diffuse` is not 0."""

    channels: Table
    gains: Table
    serves: IndexVector
    diffuse: float
    element_limits: Vector


class Score(NamedTuple):
    """`gradient` is the derivative of `value` by the weights' conjugates. The rest is as in `Outcome`."""

    value: float
    gradient: ComplexMatrix
    shares: Vector
    lambdas: Vector
    prices: Vector


def batch_of(samples: Samples, chosen: Indexes | None = None) -> Batch:
    channels, gains, link = samples.channels, samples.gains, samples.link
    if chosen is not None:
        channels, gains = take(channels, chosen), gains and take(gains, chosen)
    return Batch(channels, gains or channels, samples.roles.serves, link.scene.diffuse, link.element_limits)


def outcome_of(samples: Samples, weights: Complex, sharpness: int, stop: Stop) -> Outcome:
    batch = batch_of(samples)
    _, _, shares, lambdas, prices = score(batch, weights, sharpness)
    sinr = sampled_sinr(batch, weights)
    return Outcome(
        weights, sinr, float(sinr.min()), shares, lambdas, prices if len(prices) > 1 else None, stop
    )


@kernel
def _powers(batch: Batch, streams: ComplexMatrix, loads: Vector, noise: float) -> tuple[Vector, Vector]:
    signals, impairments = split_powers(streams, Roles(batch.channels.offsets, batch.serves), noise)
    if batch.diffuse > 0:
        scattered = responses_to(batch.gains, loads.astype(np.complex128).reshape(1, -1))
        for i in range(len(impairments)):
            impairments[i] += batch.diffuse * max(scattered[i, 0].real, 0.0)
    return signals, impairments


@kernel
def sampled_sinr(batch: Batch, weights: ComplexMatrix) -> Vector:
    """At full power."""
    loads = element_loads(weights)
    ratios, impairments = _powers(
        batch, responses_to(batch.channels, weights), loads, usage(loads, batch.element_limits)
    )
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
def score(batch: Batch, weights: ComplexMatrix, sharpness: int) -> Score:
    table, loads = batch.channels, element_loads(weights)
    noise, costs, prices = soft_usage(loads, batch.element_limits, 2.0 * sharpness)
    streams = responses_to(table, weights)
    pulls, lambdas = _powers(batch, streams, loads, noise)
    value, shares = _soft_minimum(pulls, lambdas, sharpness)
    by_noise = 0.0
    for i in range(len(shares)):
        pulls[i], lambdas[i] = shares[i] / pulls[i], shares[i] / lambdas[i]
        by_noise += lambdas[i]
    weigh_streams(streams, Roles(table.offsets, batch.serves), pulls, lambdas)
    gradient = combine(table.modes, contract(table, streams))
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
