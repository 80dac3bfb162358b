"""The draws that a design is made on, in the few modes that they span."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from beamfocus.model.trials import normals
from beamfocus.model.types import Complex
from beamfocus.solver.numerics.compiled import ComplexMatrix, Vector, kernel
from beamfocus.solver.numerics.linalg import product
from beamfocus.solver.percentile.channels import BLOCK, ChannelSource
from beamfocus.solver.percentile.channels.blocks import Blocks, as_complex, correlate, streams_of
from beamfocus.solver.worst_case.sampling.compression import pivoted_basis

# A draw may lose this much power, as a share of the noise, to the modes that are left out.
_FAINT = 0.02
_MOST_MODES = 96
# All demands together keep at most this many numbers, which is 512 MB.
_MOST_ENTRIES = 1 << 26
_NO_BASIS = np.zeros((0, 0), complex)


class DrawSet(NamedTuple):
    """One demand's draws. With a `basis`, (modes, M), the `channels` are coordinates in it.

    Errors that are independent between elements stay out of the channels, or the design would fit them. They
    are drawn in the J streams instead, from each element's `variances` and these `gaussians`, (blocks, J, …).
    """

    channels: Blocks
    basis: ComplexMatrix
    variances: Vector
    gaussians: Blocks

    def first(self, share: float) -> "DrawSet":
        """This share of the draws, in whole blocks. Being quasi-random, they are spread evenly too."""
        blocks = math.ceil(share * len(self.channels))
        return DrawSet(self.channels[:blocks], self.basis, self.variances, self.gaussians[:blocks])


@kernel
def _spreads(draw_set: DrawSet, weights: ComplexMatrix) -> Vector:
    """The rms of what the errors add to each stream."""
    spreads = np.zeros(len(weights))
    for j in range(len(weights)):
        for m in range(len(draw_set.variances)):
            spreads[j] += draw_set.variances[m] * (weights[j, m].real ** 2 + weights[j, m].imag ** 2)
        spreads[j] = math.sqrt(spreads[j]) + 1e-300
    return spreads


@kernel
def drawn_streams(draw_set: DrawSet, weights: ComplexMatrix) -> Blocks:
    streams = streams_of(
        draw_set.channels, np.dot(weights, draw_set.basis.T) if len(draw_set.basis) else weights
    )
    spreads = _spreads(draw_set, weights)
    for block in range(len(draw_set.gaussians)):
        for j in range(len(weights)):
            spread = np.float32(spreads[j])
            for i in range(2 * BLOCK):
                streams[block, j, i] += spread * draw_set.gaussians[block, j, i]
    return streams


@kernel
def pull_back(draw_set: DrawSet, weights: ComplexMatrix, pulls: Blocks) -> ComplexMatrix:
    """The adjoint of `drawn_streams`: from a derivative by their conjugates to one by the weights'."""
    gradient = correlate(draw_set.channels, pulls)
    if len(draw_set.basis):
        gradient = product(gradient, np.conj(draw_set.basis))
    spreads = _spreads(draw_set, weights)
    for j in range(len(weights) if len(draw_set.gaussians) else 0):
        along = np.float32(0)
        for block in range(len(pulls)):
            for i in range(2 * BLOCK):
                along += pulls[block, j, i] * draw_set.gaussians[block, j, i]
        for m in range(weights.shape[1]):
            gradient[j, m] += weights[j, m] * (draw_set.variances[m] * along / spreads[j])
    return gradient


class CompressedDraws(NamedTuple):
    """A design's draws, with orthonormal rows that `span` most of them, and `modes` with their covariance.

    dark: the share of the draws that no path reaches.
    """

    draw_set: DrawSet
    span: Complex
    modes: Complex
    dark: float


def compress_draws(
    source: ChannelSource, demand: int, chunks: Iterator[Blocks], rng: np.random.Generator
) -> CompressedDraws:
    """Gathers chunks of draws, in the basis of the modes that the first chunk shows if those are few."""
    link = source.link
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
    dark = 1 - float(channels.any(axis=1).mean()) if source.has_shadows else 0.0
    blocks = len(channels) if link.scene.diffuse else 0
    noise = normals(rng, math.sqrt(0.5), blocks, len(link.scene.users), 2 * BLOCK)
    return CompressedDraws(
        DrawSet(channels, basis, source.element_variances(demand, rows), noise), span, modes, dark
    )
