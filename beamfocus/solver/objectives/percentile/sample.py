"""The draws that a design is made on, in the few modes that they span."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from beamfocus.model.trials import normals
from beamfocus.model.types import Complex
from beamfocus.solver.draws import BLOCK, Draws
from beamfocus.solver.draws.blocks import Blocks, as_complex, correlate, streams_of
from beamfocus.solver.numerics.compiled import ComplexMatrix, Vector, kernel
from beamfocus.solver.numerics.linalg import product
from beamfocus.solver.sampling.compression import pivoted_basis

# A draw may lose this much power, as a share of the noise, to the modes that are left out.
_FAINT = 0.02
_MOST_MODES = 96
# All demands together keep at most so many numbers, which is 512 MB.
_MOST_ENTRIES = 1 << 26
_NO_BASIS = np.zeros((0, 0), complex)


class Sample(NamedTuple):
    """One demand's draws. With a `basis`, (modes, M), the `channels` are coordinates in it.

    Errors that are independent between elements stay out of the channels, or the design would fit them. They
    are drawn in the J streams instead, from each element's `variances` and these `gaussians`, (blocks, J, …).
    """

    channels: Blocks
    basis: ComplexMatrix
    variances: Vector
    gaussians: Blocks


@kernel
def _spreads(sample: Sample, weights: ComplexMatrix) -> Vector:
    """The rms of what the errors add to each stream."""
    spreads = np.zeros(len(weights))
    for j in range(len(weights)):
        for m in range(len(sample.variances)):
            spreads[j] += sample.variances[m] * (weights[j, m].real ** 2 + weights[j, m].imag ** 2)
        spreads[j] = math.sqrt(spreads[j]) + 1e-300
    return spreads


@kernel
def sampled_streams(sample: Sample, weights: ComplexMatrix) -> Blocks:
    streams = streams_of(sample.channels, np.dot(weights, sample.basis.T) if len(sample.basis) else weights)
    spreads = _spreads(sample, weights)
    for block in range(len(sample.gaussians)):
        for j in range(len(weights)):
            spread = np.float32(spreads[j])
            for i in range(2 * BLOCK):
                streams[block, j, i] += spread * sample.gaussians[block, j, i]
    return streams


@kernel
def pull_back(sample: Sample, weights: ComplexMatrix, pulls: Blocks) -> ComplexMatrix:
    """From a derivative by the conjugates of `sampled_streams` to one by those of the weights."""
    gradient = correlate(sample.channels, pulls)
    if len(sample.basis):
        gradient = product(gradient, np.conj(sample.basis))
    spreads = _spreads(sample, weights)
    for j in range(len(weights) if len(sample.gaussians) else 0):
        along = np.float32(0)
        for block in range(len(pulls)):
            for i in range(2 * BLOCK):
                along += pulls[block, j, i] * sample.gaussians[block, j, i]
        for m in range(weights.shape[1]):
            gradient[j, m] += weights[j, m] * (sample.variances[m] * along / spreads[j])
    return gradient


class Sampled(NamedTuple):
    """A sample; orthonormal rows that hold most of its channels; and rows with their covariance.

    dark: the share of the draws that no path reaches.
    """

    sample: Sample
    span: Complex
    modes: Complex
    dark: float


def sample_of(draws: Draws, demand: int, chunks: Iterator[Blocks], rng: np.random.Generator) -> Sampled:
    """The first of the chunks shows the modes."""
    link = draws.link
    first = next(chunks)
    rows = as_complex(first)
    span = pivoted_basis(rows, _MOST_MODES, lambda: None, _FAINT)[0]
    modes = np.linalg.qr(rows @ span.conj().T, "r") @ span / math.sqrt(len(rows))
    basis = span if len(span) < min(_MOST_MODES, link.element_count // 2) else _NO_BASIS
    kept = []
    for chunk in chain([first], chunks):
        kept.append(streams_of(chunk, basis.conj()) if len(basis) else chunk)
        if sum(each.size for each in kept) * link.demand_count >= 2 * _MOST_ENTRIES:
            break
    channels = np.concatenate(kept)
    dark = 1 - float(channels.any(axis=1).mean()) if link.scene.surroundings else 0.0
    blocks = len(channels) if link.scene.diffuse else 0
    noise = normals(rng, math.sqrt(0.5), blocks, len(link.scene.users), 2 * BLOCK)
    return Sampled(Sample(channels, basis, draws.variances(demand, rows), noise), span, modes, dark)
