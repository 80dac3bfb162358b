"""Compiled kernels on disk, one file each. A file never changes, since its name covers its contents."""

import getpass
import logging
import os
import pickle
import secrets
import stat
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import platformdirs
from filelock import BaseFileLock, FileLock
from numba.core import serialize
from numba.core.compiler import CompileResult

# Several versions may share a cache, so only what none of them has used for this long is removed.
_KEEP_UNUSED_S = 14 * 24 * 3600

logger = logging.getLogger(__name__)


class Cache:
    """Reads from the configured folder even if it cannot write there. It then writes to the user's own."""

    def __init__(self) -> None:
        own = platformdirs.user_cache_path("beamfocus")
        self._roots = [Path(os.environ.get("BEAMFOCUS_CACHE_DIR") or own), own]

    def holds(self, name: str) -> bool:
        return any(os.access(folder / name, os.R_OK) for folder in self._folders())

    def read(self, name: str, context: Any) -> Any:
        """A compiled kernel; or None if there is no such kernel, or its file is damaged."""
        for folder in self._folders():
            try:
                payload = pickle.loads((folder / name).read_bytes())
            except OSError:
                continue
            except (EOFError, pickle.UnpicklingError):
                with suppress(OSError):
                    (folder / name).unlink()
                continue
            with suppress(OSError):
                os.utime(folder / name)
            context.refresh()
            return CompileResult._rebuild(context, *payload)
        return None

    def write(self, name: str, compiled: Any) -> None:
        if self.writable is None:
            return
        draft = self.writable / f"{name}.{secrets.token_hex(4)}"
        try:
            draft.write_bytes(serialize.dumps(compiled._reduce()))
            draft.replace(self.writable / name)
        except OSError:  # a full disk costs the next start its time, and nothing else
            with suppress(OSError):
                draft.unlink()

    def lock(self, name: str) -> BaseFileLock | None:
        """A kernel's lock. Each user has its own, since one user's lock file is closed to the next."""
        return FileLock(self.writable / f"{name}.{_user()}.lock", blocking=False) if self.writable else None

    @cached_property
    def writable(self) -> Path | None:
        for place, folder in enumerate(self._folders(create=True)):
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                if place:
                    logger.warning("Cannot write to %s, so new kernels go to %s.", self._roots[0], folder)
                return folder
        logger.warning(
            "Cannot write to %s, so every start compiles. Set BEAMFOCUS_CACHE_DIR.", self._roots[0]
        )
        return None

    def prune(self) -> None:
        cutoff = time.time() - _KEEP_UNUSED_S
        for folder in self._folders():
            with suppress(OSError), os.scandir(folder) as entries:
                for entry in entries:
                    with suppress(OSError):
                        if entry.stat().st_mtime < cutoff:
                            Path(entry).unlink()

    def _folders(self, create: bool = False) -> Iterator[Path]:
        for root in dict.fromkeys(self._roots):
            yield root / "kernels"
        with suppress(OSError):
            last_resort = Path(tempfile.gettempdir()) / f"beamfocus-kernels-{_user()}"
            if create:
                last_resort.mkdir(mode=0o700, exist_ok=True)
            # A kernel is code, so a folder that another user could have filled is never read.
            found = last_resort.lstat()
            if stat.S_ISDIR(found.st_mode) and str(found.st_uid) == _user() and not found.st_mode & 0o077:
                yield last_resort


def _user() -> str:
    return str(os.getuid()) if hasattr(os, "getuid") else getpass.getuser()
