"""The general optimiser's objective: a soft minimum of log SINR, blind to the weights' scale."""

from dataclasses import dataclass

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver.exact.sampled import contract, expand, soft_minimum
from beamfocus.solver.exact.samples import Samples


@dataclass(frozen=True)
class Evaluation:
    """`gradient` is by the weights' conjugates.

    `shares` (π) and `lambdas` (π over impairment) are per sample.
    """

    value: float
    gradient: Complex
    lowest: float
    shares: Real
    lambdas: Real
    prices: Real | None


def evaluate(samples: Samples, weights: Complex, sharpness: float) -> Evaluation:
    """Scaling the noise by how much of the tightest power limit is used removes the limits."""
    problem, table = samples.problem, samples.channels
    loads = np.sum(weights.real**2 + weights.imag**2, axis=0)
    usage, by_load, prices = _usage(loads, problem.antenna_limits, 2 * sharpness)
    noises = np.full(len(samples.owners), usage)
    if problem.scene.diffuse:
        powers = samples.powers
        diffuse = expand(
            powers.coordinates, powers.offsets, powers.mode_offsets, powers.modes @ loads[:, None]
        )
        noises += problem.scene.diffuse * np.maximum(diffuse[:, 0].real, 0)

    streams = expand(table.coordinates, table.offsets, table.mode_offsets, table.modes @ weights.T)
    value, lowest, shares, lambdas = soft_minimum(streams, table.offsets, noises, sharpness)
    by_response = contract(table.coordinates, table.offsets, table.mode_offsets, streams)
    cost = lambdas.sum() * by_load
    if problem.scene.diffuse:
        by_mode = contract(
            powers.coordinates, powers.offsets, powers.mode_offsets, lambdas.astype(np.complex128)[:, None]
        )
        cost = cost + problem.scene.diffuse * (by_mode[:, 0].conj() @ powers.modes).real
    gradient = (by_response.conj().T @ table.modes).conj() - cost * weights
    return Evaluation(value, gradient, lowest, shares, lambdas, prices)


def _usage(loads: Real, limits: Real | None, power: float) -> tuple[float, Real, Real | None]:
    """A p-norm of the limits' used shares, its derivative by the loads, and each limit's part in it."""
    total = float(loads.sum())
    if limits is None:
        return total, np.ones(len(loads)), None
    used = np.append(loads / limits, total) + 1e-300
    parts = (used / used.max()) ** power
    usage = float(used.max() * parts.sum() ** (1 / power))
    prices = parts / parts.sum()
    by_used = usage * prices / used
    return usage, by_used[:-1] / limits + by_used[-1], prices


def modulus_spread(weights: Complex) -> tuple[float, Complex]:
    """The mean squared deviation of |w|² from each precoder's mean, relative to it, and its gradient."""
    powers = weights.real**2 + weights.imag**2
    means = powers.mean(axis=1, keepdims=True)
    ratios = powers / means
    moments = np.mean(ratios**2, axis=1, keepdims=True)
    return float(moments.mean() - 1), 2 * (ratios - moments) / (means * weights.size) * weights
