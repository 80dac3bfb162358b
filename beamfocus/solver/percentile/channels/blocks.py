"""How draws are stored, and the streams that weights make of them.

Draws come in blocks, in single precision. `Blocks` have the shape (blocks, rows, 2 × BLOCK): a row holds the
real parts of a block's draws, and then their imaginary parts. So every inner loop runs along the draws, and
vectorises whatever the array's size.
"""

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.solver.numerics.compiled import (
    ComplexMatrix,
    Float32Matrix,
    Float32Tensor,
    Float32Vector,
    kernel,
)

BLOCK = 128
Blocks = Float32Tensor
# With fewer, BLAS takes longer to pack the channels than a plain loop takes to multiply them.
_BEAMS_FOR_BLAS = 7


def whole_blocks(count: int) -> int:
    """The fewest draws that fill their blocks, and are at least `count`."""
    return -(-count // BLOCK) * BLOCK


def as_complex(blocks: Blocks) -> Complex:
    """Blocks as a complex matrix, (draws, rows)."""
    values = np.empty((len(blocks), BLOCK, blocks.shape[1]), complex)
    values.real = blocks[..., :BLOCK].transpose(0, 2, 1)
    values.imag = blocks[..., BLOCK:].transpose(0, 2, 1)
    return values.reshape(-1, blocks.shape[1])


@kernel
def streams_of(channels: Blocks, weights: ComplexMatrix) -> Blocks:
    """What arrives of each row of weights."""
    streams = np.zeros((len(channels), len(weights), 2 * BLOCK), np.float32)
    for block in range(len(channels)):
        for j in range(len(weights)):
            for m in range(weights.shape[1]):
                real = np.float32(weights[j, m].real)
                imag = np.float32(weights[j, m].imag)
                for i in range(BLOCK):
                    a = channels[block, m, i]
                    b = channels[block, m, BLOCK + i]
                    streams[block, j, i] += real * a - imag * b
                    streams[block, j, BLOCK + i] += real * b + imag * a
    return streams


@kernel
def _add_by_blas(channels: Float32Matrix, pulls: Float32Matrix, gradient: ComplexMatrix) -> None:
    """Adds one block's part of `correlate`, with real and imaginary parts as rows of their own."""
    sums = np.dot(pulls.reshape(-1, BLOCK), channels.reshape(-1, BLOCK).T)
    for j in range(len(pulls)):
        for m in range(len(channels)):
            real = sums[2 * j, 2 * m] + sums[2 * j + 1, 2 * m + 1]
            gradient[j, m] += complex(real, sums[2 * j + 1, 2 * m] - sums[2 * j, 2 * m + 1])


@kernel
def correlate(channels: Blocks, pulls: Blocks) -> ComplexMatrix:
    """The adjoint of `streams_of`: from a derivative by the streams' conjugates to one by the weights'."""
    gradient = np.zeros((pulls.shape[1], channels.shape[1]), np.complex128)
    for block in range(len(channels)):
        if pulls.shape[1] >= _BEAMS_FOR_BLAS:
            _add_by_blas(channels[block], pulls[block], gradient)
            continue
        for j in range(pulls.shape[1]):
            for m in range(channels.shape[1]):
                real = np.float32(0)
                imag = np.float32(0)
                for i in range(BLOCK):
                    a = channels[block, m, i]
                    b = channels[block, m, BLOCK + i]
                    real += a * pulls[block, j, i] + b * pulls[block, j, BLOCK + i]
                    imag += a * pulls[block, j, BLOCK + i] - b * pulls[block, j, i]
                gradient[j, m] += complex(real, imag)
    return gradient


@kernel
def powers_of(streams: Blocks, own: int) -> tuple[Float32Vector, Float32Vector]:
    """The power of the stream `own` in each draw, and that of all others together."""
    powers = np.zeros((2, len(streams) * BLOCK), np.float32)
    for block in range(len(streams)):
        for j in range(streams.shape[1]):
            total = powers[0 if j == own else 1, block * BLOCK :]
            for i in range(BLOCK):
                a = streams[block, j, i]
                b = streams[block, j, BLOCK + i]
                total[i] += a * a + b * b
    return powers[0], powers[1]


@kernel
def sinr_of(streams: Blocks, own: int) -> Float32Vector:
    """The SINR of one user in each draw, with unit noise."""
    ratios, others = powers_of(streams, own)
    for i in range(len(ratios)):
        ratios[i] /= others[i] + np.float32(1)
    return ratios
