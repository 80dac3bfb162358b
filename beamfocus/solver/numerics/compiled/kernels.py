"""Declares kernels, and names each after everything that goes into its machine code."""

import dis
import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import cpu_target

from beamfocus.solver.numerics.compiled.types import argument_types, layout

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which the guarantee's rounding margin covers. NaN and infinity stay exact.
_FAST_MATH = ("contract", "reassoc", "nsz")
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_LIBRARIES = ("math", "cmath", "numpy", "numba")


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.dispatcher = numba.njit(fastmath=set(_FAST_MATH), **_OPTIONS)(function)
        # Whether a new caller can have this kernel's code linked into it.
        self.linkable = True

    @property
    def loaded(self) -> bool:
        return bool(self.dispatcher.overloads)

    @cached_property
    def signature(self) -> tuple[Any, ...]:
        return argument_types(self.function)

    @cached_property
    def callees(self) -> list["Kernel"]:
        return [DECLARED[id(value)] for value in self._globals.values() if id(value) in DECLARED]

    @cached_property
    def name(self) -> str:
        """The kernel's name in the cache. It changes with its code, its callees and its constants.

        Comments, docstrings and line numbers do not count.
        """
        function = self.function
        parts = (
            _toolchain(),
            function.__module__,
            [layout(each) for each in self.signature],
            function.__defaults__,
            _instructions(function.__code__),
            [(name, _described(value)) for name, value in self._globals.items()],
        )
        return f"{function.__name__}-{hashlib.sha256(repr(parts).encode()).hexdigest()[:24]}"

    @cached_property
    def _globals(self) -> dict[str, Any]:
        known, names = self.function.__globals__, list(_names(self.function.__code__))
        found: dict[str, Any] = {}
        for name in names:
            value = known.get(name)
            if isinstance(value, ModuleType) and value.__name__ not in _LIBRARIES:
                found |= {f"{name}.{each}": vars(value)[each] for each in names if each in vars(value)}
            elif name in known:
                found[name] = value
        return found


# By the id of what `kernel` returned, and in the order of declaration, which puts callees first.
DECLARED: dict[int, Kernel] = {}


def kernel(function: Function) -> Function:
    """Declares a kernel. Define it after the kernels that it calls."""
    declared = Kernel(function)
    DECLARED[id(declared.dispatcher)] = declared
    return cast(Function, declared.dispatcher)


@cache
def _toolchain() -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    return repr(
        (sys.implementation.cache_tag, numba.__version__, np.__version__, processor, _FAST_MATH, _OPTIONS)
    )


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _instructions(code: CodeType) -> object:
    """The bytecode, with the constants that it loads. A docstring is not one of those."""
    constants = [
        _instructions(each) if isinstance(each, CodeType) else each
        for place, each in enumerate(code.co_consts)
        if place or not isinstance(each, str) or bytes([dis.opmap["LOAD_CONST"], 0]) in code.co_code
    ]
    return code.co_code, code.co_names, code.co_varnames, constants


def _described(value: Any) -> object:
    if id(value) in DECLARED:
        return DECLARED[id(value)].name
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, type) and issubclass(value, tuple):
        return value.__module__, value.__name__, getattr(value, "_fields", ())
    if isinstance(value, tuple):
        return type(value).__name__, [_described(each) for each in value]
    if isinstance(value, int | float | complex | str | np.generic | None):
        return value
    raise TypeError(f"A kernel may use numbers, arrays, tuples and kernels, but not {value!r}")
