"""The types that a kernel's arguments may have. Arrays are C-contiguous."""

from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import numba

from beamfocus.model.types import Complex, Indexes, Mask, Real

Vector = Annotated[Real, numba.float64[::1]]
Matrix = Annotated[Real, numba.float64[:, ::1]]
Tensor = Annotated[Real, numba.float64[:, :, ::1]]
ComplexVector = Annotated[Complex, numba.complex128[::1]]
ComplexMatrix = Annotated[Complex, numba.complex128[:, ::1]]
ComplexTensor = Annotated[Complex, numba.complex128[:, :, ::1]]
IndexVector = Annotated[Indexes, numba.int64[::1]]
MaskVector = Annotated[Mask, numba.boolean[::1]]

_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}


def argument_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = get_type_hints(function, include_extras=True)
    hints.pop("return", None)
    return tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())
