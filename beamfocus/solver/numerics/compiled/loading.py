"""Loads kernels from the cache, and compiles the missing ones on several cores.

Every process that needs kernels does the same: it takes one whose callees are ready and that nobody else
has locked. Helper processes join in for as long as it lasts.
"""

import itertools
import logging
import os
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache

from beamfocus.machine import ONE_BLAS_THREAD, cores
from beamfocus.solver.numerics.compiled.cache import Cache
from beamfocus.solver.numerics.compiled.kernels import DECLARED, Kernel

# Each takes a few hundred MB, and the kernels' calls to each other leave no work for more.
_MOST_PROCESSES = 4
# A helper takes as long to start as this many kernels take to compile.
_WORTH_A_HELPER = 8
_POLL_S = 0.05
_HELPER = """
import importlib, sys
for module in sys.argv[2:]:
    importlib.import_module(module)
importlib.import_module("{module}").help_parent(int(sys.argv[1]))
"""

logger = logging.getLogger(__name__)

_loading = threading.Lock()
_loaded_count = 0


def load_kernels() -> None:
    """Makes every declared kernel ready to call."""
    global _loaded_count
    if _loaded_count == len(DECLARED):
        return
    with _loading:
        cache, declared = Cache(), list(DECLARED.values())
        will_compile = not all(each.loaded or cache.holds(each.name) for each in declared)
        if missing := _load_cached(declared, cache, will_compile):
            with _leading(missing, cache):
                _compile(missing, cache)
        cache.prune()
        _loaded_count = len(declared)


def help_parent(parent: int) -> None:
    cache = Cache()
    _compile(_load_cached(list(DECLARED.values()), cache, True), cache, parent)


def _load_cached(kernels: list[Kernel], cache: Cache, will_compile: bool) -> list[Kernel]:
    """Returns those that are left."""
    missing = []
    for each in (each for each in kernels if not each.loaded):
        if not _load(each, cache):
            missing.append(each)
        elif not will_compile:
            # numba keeps a kernel's intermediate code for its future callers. That is most of its memory.
            each.dispatcher.overloads[each.signature].library._shared_module = None
            each.linkable = False
    return missing


class _Ready(NullCache):  # type: ignore[misc]
    """Hands numba a kernel that was compiled earlier."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self._compiled


def _load(kernel: Kernel, cache: Cache) -> bool:
    compiled = cache.read(kernel.name, kernel.dispatcher.targetctx)
    if compiled is not None:
        kernel.dispatcher._cache = _Ready(compiled)
        _finish(kernel)
    return compiled is not None


def _finish(kernel: Kernel) -> None:
    kernel.dispatcher.compile(kernel.signature)
    kernel.dispatcher.disable_compile()


def _compile(missing: list[Kernel], cache: Cache, parent: int | None = None) -> None:
    # numba tells functions apart by a serial number. Two processes' numbers must not meet in the linker.
    FunctionIdentity._unique_ids = itertools.count(secrets.randbits(56))
    missing = _longest_chains_first(missing)
    while missing and parent in (None, os.getppid()):
        ready = (each for each in missing if all(callee.loaded for callee in each.callees))
        if done := next((each for each in ready if _try_to_compile(each, cache)), None):
            missing.remove(done)
        else:
            time.sleep(_POLL_S)


def _longest_chains_first(kernels: list[Kernel]) -> list[Kernel]:
    """Orders kernels so that no core is left waiting at the end.

    The bytecode's length stands for the time to compile.
    """
    ahead = dict.fromkeys(kernels, 0)
    for each in reversed(kernels):
        ahead[each] += len(each.function.__code__.co_code)
        for callee in ahead.keys() & each.callees:
            ahead[callee] = max(ahead[callee], ahead[each])
    return sorted(kernels, key=ahead.__getitem__, reverse=True)


def _try_to_compile(kernel: Kernel, cache: Cache) -> bool:
    with _claim(kernel.name, cache) as claimed:
        if claimed and not _load(kernel, cache):
            _finish(kernel)
            kernel.linkable = all(callee.linkable for callee in kernel.callees)
            if kernel.linkable:  # or its file would lack their code
                cache.write(kernel.name, kernel.dispatcher.overloads[kernel.signature])
    return claimed


@contextmanager
def _claim(name: str, cache: Cache) -> Iterator[bool]:
    """False if another process is at it. Where no lock can be had, each works for itself."""
    with ExitStack() as held:
        claimed = True
        try:
            if lock := cache.lock(name):
                held.enter_context(lock)
        except (OSError, NotImplementedError) as error:
            claimed = not isinstance(error, TimeoutError)
        yield claimed


@contextmanager
def _leading(missing: list[Kernel], cache: Cache) -> Iterator[None]:
    """Of several processes that start together, one says what is going on and starts the helpers."""
    with _claim("leader", cache) as leads, ExitStack() as helpers:
        if leads:
            logger.warning(
                "Compiling %d of the solver's kernels. This happens once, and takes about a minute.",
                len(missing),
            )
            wanted = min(cores(), _MOST_PROCESSES, 1 + len(missing) // _WORTH_A_HELPER) - 1
            for _ in range(wanted if cache.writable else 0):
                with suppress(OSError):
                    helpers.callback(helpers.enter_context(_start_helper(missing)).kill)
        yield


def _start_helper(missing: list[Kernel]) -> "subprocess.Popen[bytes]":
    """Starts a process that compiles. If it fails, this one does its work, and reports any error."""
    modules = dict.fromkeys(each.function.__module__ for each in missing)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _HELPER.format(module=__name__), str(os.getpid()), *modules],
        env=os.environ | ONE_BLAS_THREAD | {"PYTHONPATH": os.pathsep.join(each or "." for each in sys.path)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
