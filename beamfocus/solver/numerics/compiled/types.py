"""The types that a kernel's arguments may have: numbers, C-contiguous arrays, and named tuples of them."""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, get_type_hints

import numba
import numpy as np
from numpy.typing import NDArray

from beamfocus.model.types import Complex, Indexes, Mask, Real, Real32

Vector = Annotated[Real, numba.float64[::1]]
Matrix = Annotated[Real, numba.float64[:, ::1]]
Tensor = Annotated[Real, numba.float64[:, :, ::1]]
ComplexVector = Annotated[Complex, numba.complex128[::1]]
ComplexMatrix = Annotated[Complex, numba.complex128[:, ::1]]
Complex64Matrix = Annotated[NDArray[np.complex64], numba.complex64[:, ::1]]
ComplexTensor = Annotated[Complex, numba.complex128[:, :, ::1]]
Float32 = Annotated[Any, numba.float32]
Float32Vector = Annotated[Real32, numba.float32[::1]]
Float32Matrix = Annotated[Real32, numba.float32[:, ::1]]
Float32Tensor = Annotated[Real32, numba.float32[:, :, ::1]]
IndexMatrix = Annotated[Indexes, numba.int64[:, ::1]]
IndexVector = Annotated[Indexes, numba.int64[::1]]
MaskVector = Annotated[Mask, numba.boolean[::1]]

_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}


def argument_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = get_type_hints(function, include_extras=True)
    hints.pop("return", None)
    return tuple(map(_numba_type, hints.values()))


@cache
def _numba_type(hint: Any) -> Any:
    if isinstance(hint, type) and issubclass(hint, tuple):
        return numba.types.BaseTuple.from_types(argument_types(hint), hint)
    return _SCALARS.get(hint) or hint.__metadata__[0]


def layout(numba_type: Any) -> object:
    """All that compiled code depends on. A named tuple's own name leaves out its fields and its module."""
    if not isinstance(numba_type, numba.types.BaseNamedTuple):
        return str(numba_type)
    home = numba_type.instance_class
    return home.__module__, home.__name__, home._fields, [layout(each) for each in numba_type]
