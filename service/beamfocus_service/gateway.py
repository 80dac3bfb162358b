"""What the routes share: the backend, and ways to use it without blocking the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, nullcontext
from typing import Any, TypeVar

import orjson
from fastapi import Request

from beamfocus_service import chores, painting
from beamfocus_service.helpers import Helpers
from beamfocus_service.uploads import Uploads
from beamfocus_service.waiters import Standing, Waiters
from beamfocus_worker.backend import Backend
from beamfocus_worker.record import Record
from beamfocus_worker.settings import Settings
from beamfocus_worker.site_files import ReadySites, StoredSite
from beamfocus_worker.stores.base import Found, StoreDownError

Value = TypeVar("Value")

# A chore on less data than this runs in a thread. More would hold the interpreter's lock for too long.
SMALL_BYTES = 32 * 1024
_STORE_DEADLINE_S = 2.5
_HELPERS = 2
_LARGE_AT_ONCE = 8


class Gateway:
    def __init__(self, settings: Settings, backend: Backend) -> None:
        self.settings = settings
        self.limits = settings.limits
        self.backend = backend
        self.jobs = backend.jobs
        self.recent_pictures: dict[str, bytes] = {}
        self._ready_sites = ReadySites()
        self.uploads = Uploads(settings)
        self.waiters = Waiters(self.jobs.store, lambda streams: self.call(self._standing, streams))
        self._large_slots = asyncio.Semaphore(_LARGE_AT_ONCE)
        self._threads = ThreadPoolExecutor(8, "store")
        self._helpers = Helpers(chores.__name__, _HELPERS)
        self.painter = Helpers(painting.__name__, 1)
        self.painters_turn = asyncio.Lock()

    def start(self) -> None:
        self.waiters.start()
        self.backend.start()
        self._helpers.start_one()  # or the first large fix would wait a second for it

    def stop_helpers(self) -> None:
        self._helpers.close()
        self.painter.close()

    def stop(self) -> None:
        self.stop_helpers()
        self.backend.stop()

    def _standing(self, streams: list[str]) -> Standing:
        newest = {name: (found := self.jobs.newest_success(name)) and found.record.id for name in streams}
        return Standing(self.jobs.unfinished(), newest)

    def room_for(self, size: int | None) -> AbstractAsyncContextManager[object]:
        """Limits the large bodies and results that are in memory at once. None is an unknown size.

        Never hold it while waiting for a client.
        """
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
        return await self._helpers.run(function, *arguments)

    async def site_named(self, name: str) -> StoredSite:
        record = await self.call(self.jobs.sites.named, name)
        return await self.site_in(record.version, name)

    async def site_of(self, job: Record, request: bytes) -> StoredSite | None:
        return await self.site_in(job.site, orjson.loads(request)["site"]) if job.site else None

    async def site_in(self, version: str, name: str) -> StoredSite:
        if not (ready := self._ready_sites.get(version)):
            _, packed = await self.call(self.jobs.sites.packed, version)
            ready = await asyncio.to_thread(self._ready_sites.add, version, packed)
        return StoredSite(name, version, *ready)

    async def as_of_now(self, found: Found) -> Found:
        return await self.call(self.jobs.as_of_now, found) if found.record.valid_until else found

    async def is_stale(self, record: Record) -> bool:
        return bool(record.valid_until) and await self.call(self.jobs.is_stale, record)


def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway
