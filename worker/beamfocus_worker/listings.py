"""Pages of the store, for those who watch it: jobs, streams, and a stream's fixes."""

from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from beamfocus.schema.replies.job import Kind, Status
from beamfocus_worker.record import ALL, DUE, FINISHED, Record, in_stream, with_status
from beamfocus_worker.stores.base import Blob, Found, Position, Store

# One page looks at no more jobs than this, so that it answers in time: without their summaries, and with.
_MOST_EXAMINED = 20_000
_MOST_READ = 2000
# A job's end is written at most so long after its `finished_at`, unless the store is stuck.
_SETTLED_S = 2.0


class Page(NamedTuple):
    """One page of a listing. `next` is where the following page starts, if there may be one."""

    jobs: list[Found]
    next: Position | None


@dataclass(frozen=True)
class Filter:
    status: Status | None = None
    stream: str | None = None
    kind: Kind | None = None
    id_prefix: str = ""
    outside_streams: bool = False

    @property
    def index(self) -> str:
        if self.stream and self.status in ("queued", "succeeded"):
            return in_stream(self.stream, self.status)
        return with_status(self.status) if self.status else ALL

    def passes(self, record: Record) -> bool:
        return (
            self.stream in (None, record.stream)
            and self.kind in (None, record.kind)
            and record.id.startswith(self.id_prefix)
            and not (self.outside_streams and record.stream)
        )


def page_of_jobs(store: Store, wanted: Filter, limit: int, after: Position | None) -> Page:
    """Newest first, with summaries, from just past the job with this creation time and id."""
    # Where most jobs will be passed over, summaries are fetched only for the rest.
    is_sparse = wanted != Filter(wanted.status)
    blob: Blob | None = None if is_sparse else "summary"
    walk = store.walk(
        wanted.index, reverse=True, blob=blob, after=after, batch=500 if is_sparse else limit + 1
    )
    jobs: list[Found] = []
    for examined, found in enumerate(islice(walk, _MOST_EXAMINED + 1)):
        record = found.record
        passes = wanted.passes(record)
        if examined == _MOST_EXAMINED or (passes and len(jobs) == limit):
            return Page(jobs, after)
        after = record.created_at, record.id
        if passes:
            jobs.append(
                (is_sparse and record.status == "succeeded" and store.get(record.id, "summary")) or found
            )
    return Page(jobs, None)


def newest_of_streams(store: Store, limit: int) -> list[Found]:
    """Each stream's newest success with its summary, newest first."""
    names = store.indexes_under(in_stream("", "succeeded"))
    newest = [
        found.record for name in names for found in store.scan(in_stream(name, "succeeded"), 1, reverse=True)
    ]
    newest.sort(key=lambda record: -record.created_at)
    return [found for record in newest[:limit] if (found := store.get(record.id, "summary"))]


class Fixes(NamedTuple):
    """The next call goes on `after` this position. `more` says that it need not wait."""

    jobs: list[Found]
    after: Position
    more: bool


def ended_fixes(store: Store, stream: str, after: Position | None, last_s: float) -> Fixes:
    """A stream's fixes in the order of their ends, with summaries.

    By default, they start `last_s` before the newest success.

    Ends are not written in their exact order. So the last page steps back a little, and a fix may come twice.
    """
    now = store.now()
    # An expired job ends when it was due, however late that is written.
    settled = min([now - _SETTLED_S, *((found.record.due_at or now) - 1e-3 for found in store.scan(DUE, 1))])
    if after is None:
        newest = store.scan(in_stream(stream, "succeeded"), 1, reverse=True)
        after = (newest[0].record.created_at if newest else now) - last_s, ""
    read = list(islice(store.walk(FINISHED, blob="summary", after=after), _MOST_READ))
    own = [found for found in read if found.record.stream == stream]
    if len(read) < _MOST_READ:
        return Fixes(own, (settled, ""), False)
    return Fixes(own, (read[-1].record.finished_at or now, read[-1].record.id), True)
