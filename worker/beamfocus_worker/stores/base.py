"""What a store offers: one atomic write, reads, and ordered indexes. It knows nothing of a job's life."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

from beamfocus.errors import UnavailableError
from beamfocus_worker.record import Record

Blob = Literal["request", "result", "summary"]
# No call may block for longer, so that a request fails in time when the store does.
TIMEOUT_S = 2.0
STALE = "stale"


class StoreDownError(UnavailableError):
    """The store did not answer. A write may or may not have happened."""


class Found(NamedTuple):
    record: Record
    blob: bytes | None


# Takes the job's id and, unless it is large, the job with its result.
OnEnd = Callable[[str, Found | None], None]


@dataclass(frozen=True)
class Change:
    """Inserts (no `old`), replaces, or deletes (no `new`) one job, if it is still at `old`'s revision.

    It is refused if an index in `index_limits` already lists that many jobs, or a counter in
    `counter_limits` has reached that value.
    """

    old: Record | None
    new: Record | None
    blobs: Mapping[Blob, bytes] = field(default_factory=dict)
    counts: Mapping[str, float] = field(default_factory=dict)
    index_limits: Mapping[str, int] = field(default_factory=dict)
    counter_limits: Mapping[str, float] = field(default_factory=dict)

    @property
    def id(self) -> str:
        record = self.old or self.new
        assert record is not None
        return record.id

    @property
    def ends_the_job(self) -> bool:
        return self.new is not None and self.new.done

    def index_changes(self) -> tuple[dict[str, float], dict[str, float]]:
        """The entries to remove, and then those to add."""
        before, after = (record.indexes() if record else {} for record in (self.old, self.new))
        return dict(before.items() - after.items()), dict(after.items() - before.items())


class Store(Protocol):
    """Every method is thread-safe, and raises StoreDownError if the store cannot serve it."""

    def now(self) -> float: ...

    def write(self, change: Change) -> str | None:
        """None if it was applied; else STALE, or the name of the limit that refused it."""

    def sync(self) -> None:
        """Writes survive a crash at once; after this, those so far survive a power cut too."""

    def check(self) -> None:
        """Makes a small write, since a full store still answers reads."""

    def get(self, job_id: str, blob: Blob | None = None) -> Found | None: ...

    def scan(
        self, index: str, limit: int, up_to: float = math.inf, reverse: bool = False, blob: Blob | None = None
    ) -> list[Found]:
        """An index's jobs with a score of at most `up_to`, ordered by score and then id."""

    def count(self, index: str) -> int: ...

    def counters(self) -> dict[str, float]: ...

    def listen(self, on_end: OnEnd) -> None:
        """Calls back, from any thread, for each job that ends. An event can be lost."""

    def close(self) -> None: ...
