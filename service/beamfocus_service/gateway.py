"""What the routes share: the backend, and ways to use it without blocking the event loop."""

import asyncio
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, contextmanager, nullcontext, suppress
from typing import Any, TypeVar

from fastapi import Request

from beamfocus.errors import UnavailableError
from beamfocus_service import chores
from beamfocus_worker.backend import Backend
from beamfocus_worker.processes import ProcessDiedError, ProcessPool
from beamfocus_worker.settings import Settings
from beamfocus_worker.stores.base import Found, StoreDownError

Value = TypeVar("Value")

# A chore on less data than this runs in a thread. More would hold the interpreter's lock for too long.
SMALL_BYTES = 32 * 1024
_STORE_DEADLINE_S, _CHORE_DEADLINE_S = 2.5, 120.0
# An event wakes a waiting request. This only bounds the delay if the event is lost, or the store is.
_RECHECK_S = 0.5
_HELPERS, _LARGE_AT_ONCE = 2, 8


class Watch(asyncio.Event):
    """Is set when a job ends, and may then hold it."""

    ended: Found | None = None


class Gateway:
    def __init__(self, settings: Settings, backend: Backend) -> None:
        self.settings, self.backend, self.jobs, self.limits = settings, backend, backend.jobs, settings.limits
        self.closing = False
        self._large_slots = asyncio.Semaphore(_LARGE_AT_ONCE)
        self._threads = ThreadPoolExecutor(8, "store")
        self._helpers, self._helper_threads = (
            ProcessPool(chores.__name__, _HELPERS),
            ThreadPoolExecutor(_HELPERS, "chore"),
        )
        self._helpers_started = threading.Lock()
        self._waiting: defaultdict[str, set[Watch]] = defaultdict(set)

    def start(self) -> None:
        loop = asyncio.get_running_loop()

        def on_end(job_id: str, found: Found | None) -> None:
            if job_id in self._waiting and not loop.is_closed():
                loop.call_soon_threadsafe(self._wake, job_id, found)

        self.jobs.store.listen(on_end)
        self.backend.start()

    def stop(self) -> None:
        self._helpers.close()
        self.backend.stop()

    def room_for(self, size: int | None) -> AbstractAsyncContextManager[object]:
        """Keeps only so many large bodies or results in memory at once. None is an unknown size."""
        return nullcontext() if size is not None and size <= SMALL_BYTES else self._large_slots

    async def call(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """Runs a call that uses the store, in a thread and under a deadline."""
        try:
            async with asyncio.timeout(_STORE_DEADLINE_S):
                return await asyncio.get_running_loop().run_in_executor(self._threads, function, *arguments)
        except TimeoutError:
            raise StoreDownError("The job store is not answering.") from None

    async def chore(self, function: Callable[..., Value], *arguments: Any, small: bool = False) -> Value:
        """Runs one of `chores`, in a helper process unless it is small."""
        if small:
            return await asyncio.to_thread(function, *arguments)
        loop = asyncio.get_running_loop()
        value: Value = await loop.run_in_executor(
            self._helper_threads, self._in_helper, function.__name__, arguments
        )
        return value

    def _in_helper(self, name: str, arguments: tuple[Any, ...]) -> Any:
        # Most gateways never see a large request, so helpers start with the first.
        if self._helpers_started.acquire(blocking=False):
            self._helpers.start()
        with self._helpers.borrow(_CHORE_DEADLINE_S) as helper, suppress(ProcessDiedError):
            if helper:
                helper.start(name, *arguments)
                returned, value = helper.receive(_CHORE_DEADLINE_S)
                if returned:
                    return value
                helper.kill()
        raise UnavailableError("A helper process was lost. Try again.")

    @contextmanager
    def watching(self, job_id: str) -> Iterator[Watch]:
        """Enter before reading the job, or its end can slip between."""
        watch = Watch()
        self._waiting[job_id].add(watch)
        try:
            yield watch
        finally:
            self._waiting[job_id].discard(watch)
            if not self._waiting[job_id]:
                del self._waiting[job_id]

    async def wait(self, found: Found, watch: Watch, seconds: float) -> Found:
        """The job with its result once it is done, or as it stands after so many seconds."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + min(seconds, self.settings.max_wait_s)
        while not found.record.done and not self.closing and (left := deadline - loop.time()) > 0:
            recheck = loop.call_later(min(left, _RECHECK_S), watch.set)
            await watch.wait()
            recheck.cancel()
            watch.clear()
            found = watch.ended or await self.call(self.jobs.get, found.record.id, "result")
        return found

    def _wake(self, job_id: str, found: Found | None) -> None:
        for watch in self._waiting.get(job_id, ()):
            watch.ended = found
            watch.set()


def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway
