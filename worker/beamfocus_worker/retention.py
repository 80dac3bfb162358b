"""Which finished jobs leave the store, and in what order."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from beamfocus_worker.record import FINISHED, QUEUE, Record, with_status
from beamfocus_worker.settings import Settings
from beamfocus_worker.stores.base import Change, Position, Store
from beamfocus_worker.tally import BYTES, tally

# Finished jobs may fill this share of the store; the rest is kept for new ones.
_FINISHED_SHARE = 0.75
_BATCH = 500


@dataclass
class _Excess:
    jobs: int
    size: float

    def __bool__(self) -> bool:
        return self.jobs > 0 or self.size > 0

    def less(self, record: Record) -> None:
        self.jobs, self.size = self.jobs - 1, self.size - record.size


class _OldFixes:
    """Streams' finished jobs, oldest first, but for each stream's newest success.

    No index lists them, so this follows the finished jobs, and reads each once.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self.records: deque[Record] = deque()
        self._newest: dict[str, Record] = {}
        self._read_up_to: Position | None = None

    def catch_up(self) -> None:
        for record, _ in self._store.walk(FINISHED, after=self._read_up_to):
            self._read_up_to = record.finished_at or 0.0, record.id
            if record.stream and record.status == "succeeded":
                self._take_success(record.stream, record)
            elif record.stream:
                self.records.append(record)
        for oldest, _ in self._store.scan(FINISHED, 1):
            self._newest = {
                stream: record
                for stream, record in self._newest.items()
                if (record.finished_at or 0.0) >= (oldest.finished_at or 0.0)
            }

    def _take_success(self, stream: str, record: Record) -> None:
        known = self._newest.setdefault(stream, record)
        if known is not record:
            older, self._newest[stream] = sorted((known, record), key=lambda each: each.created_at)
            self.records.append(older)


class Retention:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings, self._old_fixes = store, settings, _OldFixes(store)

    def trim(self, now: float, making_room: int = 0) -> int:
        """Deletes one batch at most, and returns its size. `making_room` is a number of bytes to come."""
        expired = self._store.scan(FINISHED, _BATCH, up_to=now - self._settings.retention_s)
        surplus = islice(self._surplus(now, making_room), _BATCH)
        return delete_jobs(self._store, [record for record, _ in expired] or surplus)

    def _surplus(self, now: float, making_room: int) -> Iterator[Record]:
        if not (excess := self._excess(making_room)):
            return
        self._old_fixes.catch_up()
        fixes = self._old_fixes.records
        cutoff = now - self._settings.min_retention_s
        if fixes and ended_by(fixes[0], cutoff):
            # Another process may have deleted some of these, so the excess is measured again afterwards.
            while excess and fixes and ended_by(fixes[0], cutoff):
                excess.less(fixes[0])
                yield fixes.popleft()
            return
        for fix in fixes:  # they go soon, so nothing else need go in their place
            excess.less(fix)
        spared = {fix.id for fix in fixes}
        for record, _ in self._store.walk(FINISHED) if excess else ():
            if not excess or not ended_by(record, cutoff):
                return
            if record.id not in spared:
                excess.less(record)
                yield record

    def _excess(self, making_room: int) -> _Excess:
        store, settings = self._store, self._settings
        stored = store.counters().get(BYTES, 0)
        size = stored - _FINISHED_SHARE * settings.max_store_bytes
        # Waiting work is no reason to delete results. When it fills the store, new work is refused.
        for unfinished in (QUEUE, with_status("running")) if size > 0 else ():
            size -= sum(record.size for record, _ in store.walk(unfinished))
        if making_room:
            size = max(size, stored + making_room + 1 - settings.max_store_bytes)
        return _Excess(store.count(FINISHED) - settings.max_finished_jobs, size)


def delete_jobs(store: Store, jobs: Iterable[Record]) -> int:
    """Returns how many there were. Another process may have deleted some of them first."""
    return len([store.write(Change(job, None, counts=tally(job, None))) for job in jobs])


def ended_by(record: Record, moment: float) -> bool:
    return record.finished_at is not None and record.finished_at <= moment
