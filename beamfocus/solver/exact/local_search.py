"""After rounding: moves single weights by one of the radio's steps while that gains."""

import math

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.solver.compiled import ComplexMatrix, ComplexTensor, IndexVector, Vector, kernel
from beamfocus.solver.control import Control
from beamfocus.solver.exact.objective import evaluate
from beamfocus.solver.exact.samples import Samples
from beamfocus.solver.problem import element_loads, incoherent_power
from beamfocus.solver.radio import largest_sample

_MAX_SWEEPS, _MAX_ENTRIES = 25, 1 << 21


def improve_rounding(samples: Samples, weights: Complex, iq_scale: float | None, control: Control) -> Complex:
    """Weights on the same steps, and at the same IQ scale, which may then cross a power limit."""
    problem, weights = samples.problem, weights.copy()
    limits = np.ones(problem.element_count) if problem.antenna_limits is None else problem.antenna_limits
    per_user = max(8, min(400, _MAX_ENTRIES // weights.size))
    for sweep in range(_MAX_SWEEPS):
        if control.out_of_time():
            break
        control.progress("searching the rounded weights", sweep / _MAX_SWEEPS)
        shares = evaluate(samples, weights, 2.0).shares
        watched = []
        for user in range(problem.user_count):
            # The worst samples, and a spread of the rest so that no move hides its cost there.
            order = np.argsort(-shares[samples.of(user)]) + samples.offsets[user]
            watched += [order[: per_user // 2], order[per_user // 2 :: 2 * len(order) // per_user + 1]]
        chosen = np.concatenate(watched)
        owners = samples.owners[chosen]
        channels = problem.channels(owners, samples.points[chosen])
        moves = _neighbours(weights, problem.scene.radio.phase_bits, problem.scene.radio.iq_bits, iq_scale)
        if _sweep(channels, owners, weights, moves, limits, problem.scene.diffuse) < 1e-3:
            break
    return weights


def _neighbours(
    weights: Complex, phase_bits: int | None, iq_bits: int | None, iq_scale: float | None
) -> Complex:
    """The values one step from each weight, (K, M, moves). A move that is not allowed stays in place."""
    if iq_bits is None or iq_scale is None:
        turned: Complex = weights[:, :, None] * np.exp(
            np.array([2j, -2j]) * math.pi / (1 << (phase_bits or 0))
        )
        return turned
    integers = np.rint(weights / iq_scale)[:, :, None]
    moved = integers + np.array([1, -1, 1j, -1j])
    allowed = np.maximum(np.abs(moved.real), np.abs(moved.imag)) <= largest_sample(iq_bits)
    # One sample keeps filling the range.
    allowed.reshape(weights.size, -1)[np.abs(weights.view(float)).argmax() // 2] = False
    return np.asarray(np.where(allowed, moved, integers) * iq_scale, np.complex128)


@kernel
def _sweep(
    channels: ComplexMatrix,
    owners: IndexVector,
    weights: ComplexMatrix,
    moves: ComplexTensor,
    limits: Vector,
    diffuse: float,
) -> float:
    """Tries every move once, in place, and returns the gain in a soft minimum of log SINR."""
    count = len(owners)
    streams, loads = np.dot(weights, channels.T), element_loads(weights)
    signals, impairments = np.full(count, 1e-300), np.empty(count)
    total, peak, lowest = 0.0, 0.0, math.inf
    for m in range(len(loads)):
        total, peak = total + loads[m], max(peak, loads[m] / limits[m])
    for i in range(count):
        impairments[i] = diffuse * incoherent_power(channels[i], loads)
        for j in range(len(weights)):
            part = signals if j == owners[i] else impairments
            part[i] += streams[j, i].real ** 2 + streams[j, i].imag ** 2
        lowest = min(lowest, signals[i] / (impairments[i] + max(total, peak)))
    first_cost, cost = math.inf, math.inf
    new_signals, new_impairments, column = np.empty(count), np.empty(count), np.empty(count, np.complex128)
    for m in range(len(loads)):
        for i in range(count):
            column[i] = channels[i, m]
        for j in range(len(weights)):
            # The very first trial moves nothing, and so measures the starting cost.
            for move in range(-1 if cost == math.inf else 0, moves.shape[2]):
                old, new = weights[j, m], weights[j, m] if move < 0 else moves[j, m, move]
                extra = new.real**2 + new.imag**2 - old.real**2 - old.imag**2
                new_peak, trial = max(peak, (loads[m] + extra) / limits[m]), 0.0
                noise = max(total + extra, new_peak)
                for i in range(count):
                    stream = streams[j, i] + (new - old) * column[i]
                    power = stream.real**2 + stream.imag**2
                    added = power - streams[j, i].real ** 2 - streams[j, i].imag ** 2
                    scattered = diffuse * extra * (column[i].real ** 2 + column[i].imag ** 2)
                    new_signals[i] = power + 1e-300 if j == owners[i] else signals[i]
                    new_impairments[i] = impairments[i] + scattered + (0.0 if j == owners[i] else added)
                    trial += (lowest * (new_impairments[i] + noise) / new_signals[i]) ** 32
                if trial < cost * (1 - 1e-9):
                    for i in range(count):
                        streams[j, i] += (new - old) * column[i]
                    signals, new_signals, impairments, new_impairments = (
                        new_signals,
                        signals,
                        new_impairments,
                        impairments,
                    )
                    first_cost = trial if cost == math.inf else first_cost
                    weights[j, m], cost, total, peak = new, trial, total + extra, new_peak
                    loads[m] += extra
    return math.log(first_cost / cost) / 32
