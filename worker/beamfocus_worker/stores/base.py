"""What a store offers: one atomic write, reads, and ordered indexes. It knows nothing of a job's life."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal, NamedTuple, Protocol

from beamfocus.errors import UnavailableError
from beamfocus_worker.record import FormatError, Record

Blob = Literal["request", "result", "summary"]
# No call may block for longer, so that a request fails in time when the store does.
TIMEOUT_S = 2.0
STALE = "stale"
MISSING = "missing"


class StoreDownError(UnavailableError):
    """The store did not answer. A write may or may not have happened."""


class Found(NamedTuple):
    record: Record
    blob: bytes | None


# A job's place in an index: its score, then its id.
Position = tuple[float, str]


class IndexEntry(NamedTuple):
    """An index's entry, with the job as it is stored."""

    position: Position
    record: bytes
    blob: bytes | None


# Takes the job's id and, unless it is large, the job with its result.
OnEnd = Callable[[str, Found | None], None]


class Stored(Protocol):
    """A job's record, a site's or a stream's."""

    @property
    def id(self) -> str: ...

    @property
    def revision(self) -> int: ...

    def indexes(self) -> dict[str, float]: ...

    def dump(self) -> bytes: ...


@dataclass(frozen=True)
class Change:
    """Inserts (no `old`), replaces, or deletes (no `new`) one record, if it is still at `old`'s revision.

    It is refused if an index in `index_limits` already lists that many jobs, or a counter in
    `counter_limits` has reached that value, or if the record that it `needs` is not there.
    """

    old: Stored | None
    new: Stored | None
    blobs: Mapping[Blob, bytes] = field(default_factory=dict)
    counts: Mapping[str, float] = field(default_factory=dict)
    index_limits: Mapping[str, int] = field(default_factory=dict)
    counter_limits: Mapping[str, float] = field(default_factory=dict)
    needs: str | None = None

    @property
    def id(self) -> str:
        record = self.old or self.new
        assert record is not None
        return record.id

    @property
    def ended_job(self) -> Record | None:
        return self.new if isinstance(self.new, Record) and self.new.done else None

    def index_changes(self) -> tuple[dict[str, float], dict[str, float]]:
        """The entries to remove, and then those to add."""
        before, after = (record.indexes() if record else {} for record in (self.old, self.new))
        return dict(before.items() - after.items()), dict(after.items() - before.items())


class Store(ABC):
    """Every method is thread-safe, and raises StoreDownError if the store cannot serve it."""

    # False while `listen` is known to hear nothing.
    announces = True

    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def write(self, *changes: Change) -> str | None:
        """Applies all and returns None; or applies none, and returns STALE, MISSING or a limit's name."""

    @abstractmethod
    def sync(self) -> None:
        """Writes survive a crash at once; after this, those so far survive a power cut too."""

    @abstractmethod
    def erase_deleted(self) -> None:
        """Removes what deleted jobs have left in the store's files, where that is in its power."""

    @abstractmethod
    def check(self) -> None:
        """Makes a small write, since a full store still answers reads."""

    @abstractmethod
    def read(self, record_id: str, blob: Blob | None) -> tuple[bytes, bytes | None] | None:
        """A record as it is stored, and one of its blobs."""

    @abstractmethod
    def rows(
        self, index: str, lowest: float, highest: float, limit: int, reverse: bool, blob: Blob | None
    ) -> list[IndexEntry]:
        """The first entries whose scores are within these, inclusive, in the order of their positions."""

    @abstractmethod
    def ids(self, index: str) -> set[str]: ...

    @abstractmethod
    def indexes_under(self, prefix: str) -> set[str]:
        """What follows this prefix in the names of the indexes that list anything. It has no wildcard."""

    @abstractmethod
    def count(self, index: str) -> int: ...

    @abstractmethod
    def counters(self) -> dict[str, float]: ...

    @abstractmethod
    def listen(self, on_end: OnEnd) -> None:
        """Calls back, from any thread, for each job that ends. An event can be lost."""

    @abstractmethod
    def close(self) -> None: ...

    def get(self, job_id: str, blob: Blob | None = None) -> Found | None:
        found = self.read(job_id, blob)
        return Found(Record.load(found[0]), found[1]) if found else None

    def scan(
        self, index: str, limit: int, up_to: float = math.inf, reverse: bool = False, blob: Blob | None = None
    ) -> list[Found]:
        """The first jobs of a `walk`."""
        return list(islice(self.walk(index, up_to, reverse, blob, batch=limit), limit))

    def walk(
        self,
        index: str,
        up_to: float = math.inf,
        reverse: bool = False,
        blob: Blob | None = None,
        after: Position | None = None,
        batch: int = 200,
    ) -> Iterator[Found]:
        """An index's jobs with a score of at most `up_to`, from just past `after`.

        Jobs that only a newer release can read are passed over, so that they hold up no others.
        """
        limit = batch + (after is not None)
        while True:
            lowest = -math.inf
            highest = up_to
            if after:
                lowest, highest = (lowest, min(after[0], up_to)) if reverse else (after[0], up_to)
            rows = self.rows(index, lowest, highest, limit, reverse, blob)
            for row in rows:
                if after is None or (row.position < after if reverse else row.position > after):
                    after = row.position
                    with suppress(FormatError):
                        yield Found(Record.load(row.record), row.blob)
            if len(rows) < limit:
                return
            # The next read starts at the last score again, so it must reach past all that share it.
            limit = batch + sum(row.position[0] == rows[-1].position[0] for row in rows)
