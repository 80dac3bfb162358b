"""Kernels: small functions that numba compiles once, for the types that their annotations name.

A kernel accepts no other types, so nothing compiles in the middle of a job.
"""

from beamfocus.solver.numerics.compiled.kernels import kernel
from beamfocus.solver.numerics.compiled.loading import load_kernels
from beamfocus.solver.numerics.compiled.types import (
    Complex64Matrix,
    ComplexMatrix,
    ComplexTensor,
    ComplexVector,
    Float32,
    Float32Matrix,
    Float32Tensor,
    Float32Vector,
    IndexMatrix,
    IndexVector,
    MaskVector,
    Matrix,
    Tensor,
    Vector,
)

__all__ = [
    "Complex64Matrix",
    "ComplexMatrix",
    "ComplexTensor",
    "ComplexVector",
    "Float32",
    "Float32Matrix",
    "Float32Tensor",
    "Float32Vector",
    "IndexMatrix",
    "IndexVector",
    "MaskVector",
    "Matrix",
    "Tensor",
    "Vector",
    "kernel",
    "load_kernels",
]
