"""Requests that wait for a job's end, or for a stream's next answer.

However many there are, they share one look at the store.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from beamfocus_worker.stores.base import Found, Store, StoreDownError

# An event wakes a waiter. The first only bounds the delay if the event is lost, or the store is. The
# second stands in where the store sends no events.
_RECHECK_S, _POLL_S = 0.5, 0.02


class Watch(asyncio.Event):
    """Is set when the wait may be over. It then holds the job or the store's failure, if either is known.

    For a stream, `seen` is the id of the newest success that its waiter knows.
    """

    ended: Found | None = None
    failure: StoreDownError | None = None
    waiting = False
    seen: str | None = None


class Standing(NamedTuple):
    """The ids of the unfinished jobs, and of some streams' newest successes."""

    unfinished: set[str]
    newest: dict[str, str | None]


Watches = defaultdict[str, set[Watch]]


class Waiters:
    def __init__(self, store: Store, look: Callable[[list[str]], Awaitable[Standing]]) -> None:
        self._store, self._look = store, look
        self._jobs: Watches = defaultdict(set)
        self._streams: Watches = defaultdict(set)
        self.closing = False

    def start(self) -> None:
        loop = asyncio.get_running_loop()

        def on_end(job_id: str, found: Found | None) -> None:
            if (job_id in self._jobs or self._streams) and not loop.is_closed():
                loop.call_soon_threadsafe(self._wake, job_id, found)

        self._store.listen(on_end)
        self._rechecking = loop.create_task(self._recheck())

    def close(self) -> None:
        """Makes those who wait answer now, rather than hold up the shutdown."""
        self.closing = True
        for _, watch in (*_each(self._jobs), *_each(self._streams)):
            watch.set()

    def watching(self, job_id: str) -> AbstractContextManager[Watch]:
        """Enter before reading the job, or its end can slip between."""
        return _watching(self._jobs, job_id)

    def watching_stream(self, name: str) -> AbstractContextManager[Watch]:
        """Watches for a stream's successes."""
        return _watching(self._streams, name)

    def _wake(self, job_id: str, found: Found | None) -> None:
        for watch in self._jobs.get(job_id, ()):
            watch.ended = found or watch.ended
            watch.set()
        if found is None:  # a large job's event does not say which stream it is of
            for _, watch in _each(self._streams):
                watch.ended = None
                watch.set()
        elif found.record.status == "succeeded":
            for watch in self._streams.get(found.record.stream or "", ()):
                # Of several that end before the waiter runs, the store knows which is the newest.
                watch.ended = None if watch.is_set() else found
                watch.set()

    async def _recheck(self) -> None:
        while not self.closing:
            await asyncio.sleep(_RECHECK_S if self._store.announces else _POLL_S)
            jobs, streams = (
                [(key, watch) for key, watch in _each(watches) if watch.waiting]
                for watches in (self._jobs, self._streams)
            )
            if not jobs and not streams:
                continue
            failure = None
            try:
                unfinished, newest = await self._look(list({name for name, _ in streams}))
                jobs = [(job_id, watch) for job_id, watch in jobs if job_id not in unfinished]
                streams = [(name, watch) for name, watch in streams if newest[name] != watch.seen]
            except StoreDownError as error:
                failure = error
            for _, watch in jobs + streams:
                watch.failure = failure
                watch.set()


@contextmanager
def _watching(watches: Watches, key: str) -> Iterator[Watch]:
    watch = Watch()
    watches[key].add(watch)
    try:
        yield watch
    finally:
        watches[key].discard(watch)
        if not watches[key]:
            del watches[key]


def _each(watches: Watches) -> Iterator[tuple[str, Watch]]:
    return ((key, watch) for key, some in watches.items() for watch in some)
