"""Requests that wait for a job's end. However many there are, they share one look at the store."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

from beamfocus_worker.stores.base import Found, Store, StoreDownError

# An event wakes a waiter. The first only bounds the delay if the event is lost, or the store is. The
# second stands in where the store sends no events.
_RECHECK_S, _POLL_S = 0.5, 0.02


class Watch(asyncio.Event):
    """Is set when the wait may be over. It then holds the job or the store's failure, if either is known."""

    ended: Found | None = None
    failure: StoreDownError | None = None
    waiting = False


class Waiters:
    def __init__(self, store: Store, unfinished: Callable[[], Awaitable[set[str]]]) -> None:
        self._store, self._unfinished = store, unfinished
        self._watches: defaultdict[str, set[Watch]] = defaultdict(set)
        self.closing = False

    def start(self) -> None:
        loop = asyncio.get_running_loop()

        def on_end(job_id: str, found: Found | None) -> None:
            if job_id in self._watches and not loop.is_closed():
                loop.call_soon_threadsafe(self._wake, job_id, found)

        self._store.listen(on_end)
        self._rechecking = loop.create_task(self._recheck())

    def close(self) -> None:
        """Those who wait answer now, rather than hold up the shutdown."""
        self.closing = True
        for job_id in self._watches:
            self._wake(job_id, None)

    @contextmanager
    def watching(self, job_id: str) -> Iterator[Watch]:
        """Enter before reading the job, or its end can slip between."""
        watch = Watch()
        self._watches[job_id].add(watch)
        try:
            yield watch
        finally:
            self._watches[job_id].discard(watch)
            if not self._watches[job_id]:
                del self._watches[job_id]

    def _wake(self, job_id: str, found: Found | None) -> None:
        for watch in self._watches.get(job_id, ()):
            watch.ended = found or watch.ended
            watch.set()

    async def _recheck(self) -> None:
        while not self.closing:
            await asyncio.sleep(_RECHECK_S if self._store.announces else _POLL_S)
            waiting = [
                (job_id, each)
                for job_id, watches in self._watches.items()
                for each in watches
                if each.waiting
            ]
            unfinished, failure = set(), None
            try:
                unfinished = await self._unfinished() if waiting else set()
            except StoreDownError as error:
                failure = error
            for job_id, watch in waiting:
                if job_id not in unfinished:
                    watch.failure = failure
                    watch.set()
