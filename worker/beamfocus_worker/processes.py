"""Warm child processes that can be killed, which is the only way to stop C code."""

import logging
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

from beamfocus.machine import ONE_BLAS_THREAD
from beamfocus_worker.child import RAISED, UPDATE

logger = logging.getLogger(__name__)


class ProcessDiedError(Exception):
    pass


class Process:
    """Runs one call at a time of the functions in one module."""

    def __init__(self, module: str) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", "beamfocus_worker.child", str(theirs.fileno()), module],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_BLAS_THREAD,
                start_new_session=True,
            )
        self._connection = Connection(ours.detach())
        self.usable = True
        # From a call's start until its last reply has been read. The first call is the process's own start.
        self.busy = True
        self._call = 0

    def start(self, function: str, *arguments: Any, with_updates: bool = False) -> None:
        self.busy = True
        self._call += 1
        with self._alive():
            self._connection.send((self._call, with_updates, function, arguments))

    def receive(self, timeout: float | None = None) -> tuple[bool, Any]:
        """Waits for the process's next message.

        (True, the return value), (False, an update), or (False, None) after the timeout.
        Raises what the call raised.
        """
        with self._alive():
            if timeout is not None and not self._connection.poll(timeout):
                return False, None
            call, kind, value = self._connection.recv()
        if call != self._call:
            self.kill()
            raise ProcessDiedError
        self.busy = kind == UPDATE
        if kind == RAISED:
            raise value
        return kind != UPDATE, value

    def kill(self) -> None:
        self.usable = False
        self._child.kill()

    def wait(self) -> int:
        code = self._child.wait()
        self.usable = False
        assert self._child.stdin is not None
        self._child.stdin.close()
        return code

    @contextmanager
    def _alive(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError):
            self.kill()
            raise ProcessDiedError from None


class ProcessPool:
    """Keeps `size` processes warm, replacing any that die. Spares start once the first is ready."""

    def __init__(self, module: str, size: int, spares: int = 0) -> None:
        self._module = module
        self._changed = threading.Condition()
        self._all: set[Process] = set()
        self._warm: set[Process] = set()
        self._idle: list[Process] = []
        self._closed = False
        self._keepers = [
            threading.Thread(target=self._keep, args=(n >= size,), name="keeper", daemon=True)
            for n in range(size + spares)
        ]

    @property
    def warm(self) -> int:
        return len(self._warm)

    def start(self, count: int | None = None) -> None:
        """Starts `count` of the processes, or all. Those that were started before count."""
        with self._changed:
            for keeper in self._keepers[:count]:
                if keeper.ident is None:
                    keeper.start()

    @contextmanager
    def borrow(self, timeout: float | None = None) -> Iterator[Process | None]:
        """An idle process; None after the timeout, or once the pool is closed.

        One that is given back in the middle of a call is killed, or its next user would get that answer.
        """
        with self._changed:
            self._changed.wait_for(lambda: self._idle or self._closed, timeout)
            # The last one used has the warmest caches.
            process = self._idle.pop() if self._idle and not self._closed else None
        try:
            yield process
        finally:
            if process and process.busy:
                process.kill()
            with self._changed:
                if process and process.usable:
                    self._idle.append(process)
                    self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for process in self._all:
                process.kill()
            self._changed.notify_all()
        for keeper in self._keepers:
            if keeper.is_alive():
                keeper.join()

    def _keep(self, spare: bool) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not spare or self._warm or self._closed)
        while not self._closed:
            try:
                self._supervise()
            except (ProcessDiedError, OSError):
                with self._changed:
                    if not self._closed:
                        logger.warning("A process for %s did not start. Trying again.", self._module)
                    self._changed.wait_for(lambda: self._closed, 1.0)

    def _supervise(self) -> None:
        """Runs one process, from its start to its death. Linux kills it if this thread ends."""
        with self._changed:
            if self._closed:
                return
            process = Process(self._module)
            self._all.add(process)
        try:
            process.receive()
            with self._changed:
                self._warm.add(process)
                self._idle.insert(0, process)
                self._changed.notify_all()
        finally:
            process.wait()
            with self._changed:
                self._all.discard(process)
                self._warm.discard(process)
                self._idle = [each for each in self._idle if each is not process]
