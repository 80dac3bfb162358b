"""Kernels: small functions that numba compiles once, for the types that their annotations name.

A kernel accepts no other types, so nothing compiles in the middle of a job.
"""

from beamfocus.solver.numerics.compiled.kernels import kernel
from beamfocus.solver.numerics.compiled.loading import load_kernels
from beamfocus.solver.numerics.compiled.types import (
    ComplexMatrix,
    ComplexTensor,
    ComplexVector,
    IndexMatrix,
    IndexVector,
    MaskVector,
    Matrix,
    Single,
    SingleMatrix,
    SingleTable,
    SingleTensor,
    SingleVector,
    Tensor,
    Vector,
)

__all__ = [
    "ComplexMatrix",
    "ComplexTensor",
    "ComplexVector",
    "IndexMatrix",
    "IndexVector",
    "MaskVector",
    "Matrix",
    "Single",
    "SingleMatrix",
    "SingleTable",
    "SingleTensor",
    "SingleVector",
    "Tensor",
    "Vector",
    "kernel",
    "load_kernels",
]
