"""A stream's own record: its users' corrections. Each fix changes it in the write that stores the fix."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import orjson

from beamfocus.results.corrections import Reports, corrections_in, of_users, updated
from beamfocus.schema.replies.corrections import Corrections
from beamfocus.schema.replies.result import ResultSummary
from beamfocus_worker.record import ALL, FORMAT, FormatError, Record, in_stream
from beamfocus_worker.settings import Settings
from beamfocus_worker.stores.base import Change, Store
from beamfocus_worker.tally import BYTES

STREAMS = "streams"
# No job's id has a colon.
_NAME = "stream:"
_BATCH = 200


@dataclass(frozen=True)
class StreamRecord:
    """A stream's own record: when its newest fix was posted, and its `corrections` as JSON."""

    id: str
    revision: int
    posted_at: float
    corrections: bytes

    def indexes(self) -> dict[str, float]:
        return {STREAMS: self.posted_at}

    def dump(self) -> bytes:
        return orjson.dumps(
            {"format": FORMAT} | vars(self) | {"corrections": orjson.Fragment(self.corrections)}
        )

    @classmethod
    def load(cls, stored: bytes) -> "StreamRecord":
        fields = orjson.loads(stored)
        if fields["format"] > FORMAT:
            raise FormatError(f"format {fields['format']}")
        return cls(fields["id"], fields["revision"], fields["posted_at"], orjson.dumps(fields["corrections"]))


class TakenIn(NamedTuple):
    """The corrections of a fix's own users, and what must be written with the fix."""

    corrections: Corrections
    changes: list[Change]


class Streams:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._settings = settings

    def take_in(self, fix: Record, reports: Reports) -> TakenIn:
        """Holds a new fix's reports against the stream's newest success. Nothing is written yet."""
        stored = self._store.read(record_id := f"{_NAME}{fix.stream}", None)
        old = StreamRecord.load(stored[0]) if stored else None
        last = self._last_result(fix)
        known = corrections_in(last, reports.model) if last else None
        if old:
            known = Corrections.model_validate_json(old.corrections)
        whole = updated(known, reports, last, self._settings.max_stream_users)
        present = filter(None, of_users(whole, [user.id for user in reports.users]))
        own = Corrections(model=whole.model, users=list(present))
        if not (old or whole.users):
            return TakenIn(own, [])
        # A record that is trimmed and made again must not take up its old revisions.
        revision = old.revision + 1 if old else int(fix.created_at * 1e6)
        posted_at = max(fix.created_at, old.posted_at if old else 0)
        return TakenIn(
            own,
            [_change(old, StreamRecord(record_id, revision, posted_at, whole.model_dump_json().encode()))],
        )

    def _last_result(self, fix: Record) -> ResultSummary | None:
        for job, summary in self._store.scan(
            in_stream(fix.stream or "", "succeeded"), 1, reverse=True, blob="summary"
        ):
            last = ResultSummary.model_validate_json(summary or b"")
            # A result of release 0.3.0 does not say which model it was for, but its job nearly does.
            if last.corrections or (job.array_key, job.site) == (fix.array_key, fix.site):
                return last
        return None

    def drop_ended(self) -> int:
        """Deletes the records of streams whose fixes have all left the store, and returns how many."""
        store = self._store
        # In this order, a stream that starts meanwhile is not taken for one that has ended.
        streams = store.rows(STREAMS, -math.inf, math.inf, _BATCH, False, None)
        first_job = store.rows(ALL, -math.inf, math.inf, 1, False, None) if streams else []
        oldest = first_job[0].position[0] if first_job else math.inf
        ended = [StreamRecord.load(row.record) for row in streams if row.position[0] < oldest]
        return sum(store.write(_change(record, None)) is None for record in ended)


def _change(old: StreamRecord | None, new: StreamRecord | None) -> Change:
    before, after = (len(record.corrections) if record else 0 for record in (old, new))
    return Change(old, new, counts={BYTES: after - before})
