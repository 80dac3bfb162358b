"""Kernels: small functions that numba compiles once, for the types that their annotations name.

A kernel accepts no other types, so nothing compiles in the middle of a job.
"""

import hashlib
import logging
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numba
import platformdirs
from filelock import FileLock
from numba.core import event

from beamfocus.model.types import Complex, Indexes, Mask, Real

Vector = Annotated[Real, numba.float64[::1]]
Matrix = Annotated[Real, numba.float64[:, ::1]]
Tensor = Annotated[Real, numba.float64[:, :, ::1]]
ComplexVector = Annotated[Complex, numba.complex128[::1]]
ComplexMatrix = Annotated[Complex, numba.complex128[:, ::1]]
ComplexTensor = Annotated[Complex, numba.complex128[:, :, ::1]]
IndexVector = Annotated[Indexes, numba.int64[::1]]
MaskVector = Annotated[Mask, numba.boolean[::1]]

Function = TypeVar("Function", bound=Callable[..., Any])

_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}
# Sums may be reordered and fused, which the guarantee's rounding margin covers. NaN and infinity stay exact.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy", "no_cfunc_wrapper": True}

logger = logging.getLogger(__name__)


def _cache_folder() -> Path:
    """A writable folder, named after the sources: numba alone misses a change in a callee's file."""
    package = Path(__file__).parent
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source:
            digest.update(source)
    root = os.environ.get("BEAMFOCUS_CACHE_DIR") or platformdirs.user_cache_dir("beamfocus")
    folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        logger.warning("Cannot write to %s, so every start compiles. Set BEAMFOCUS_CACHE_DIR.", root)
        return Path(tempfile.mkdtemp(prefix="beamfocus-"))
    return folder


_FOLDER = _cache_folder()
_pending: list[Any] = []
_loading = threading.Lock()


def kernel(function: Function) -> Function:
    """Declares a kernel. Define it after the kernels that it calls."""
    # numba reads its cache folder when a function is declared; other users of numba keep theirs.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_FOLDER)
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = theirs
    _pending.append(dispatcher)
    return cast(Function, dispatcher)


def _signature(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = get_type_hints(function, include_extras=True)
    del hints["return"]
    return tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())


class _Announcer(event.Listener):  # type: ignore[misc]
    """Speaks up at the first kernel that is not in the cache."""

    spoken = False

    def on_start(self, _: object) -> None:
        if not self.spoken:
            self.spoken = True
            logger.warning("Compiling the solver's kernels. This happens once, and takes under a minute.")

    def on_end(self, _: object) -> None:
        pass


def load_kernels() -> None:
    """Loads every declared kernel, compiling on first use. Of several processes, one compiles."""
    if not _pending:
        return
    with _loading, FileLock(_FOLDER / "lock"), event.install_listener("numba:compile", _Announcer()):
        while _pending:
            dispatcher = _pending[0]
            dispatcher.compile(_signature(dispatcher.py_func))
            dispatcher.disable_compile()
            del _pending[0]
