"""Kernels: small functions that numba compiles once, for the types that their annotations name.

A kernel accepts no other types, so nothing compiles in the middle of a job.
"""

from beamfocus.solver.compiled.kernels import kernel
from beamfocus.solver.compiled.loading import load_kernels
from beamfocus.solver.compiled.types import (
    ComplexMatrix,
    ComplexTensor,
    ComplexVector,
    IndexVector,
    MaskVector,
    Matrix,
    Tensor,
    Vector,
)

__all__ = [
    "ComplexMatrix",
    "ComplexTensor",
    "ComplexVector",
    "IndexVector",
    "MaskVector",
    "Matrix",
    "Tensor",
    "Vector",
    "kernel",
    "load_kernels",
]
