"""A job as it is stored, and the indexes that it belongs to."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, get_args

import orjson

from beamfocus.errors import UnavailableError
from beamfocus.schema.replies.job import Kind, Status

FORMAT = 1

ALL = "all"
QUEUE = "queue"
DUE = "due"
FINISHED = "finished"


def with_status(status: str) -> str:
    return f"status:{status}"


def in_stream(stream: str, status: Status) -> str:
    return f"stream:{status}:{stream}"


def with_key(idempotency_key: str) -> str:
    return f"key:{idempotency_key}"


def with_site(version: str) -> str:
    """All that keeps this version of a site in the store: its name, and jobs."""
    return f"uses:{version}"


class FormatError(UnavailableError):
    """A newer release stored something that this one must leave alone."""

    def __init__(self, found: str) -> None:
        super().__init__(f"The job store holds {found}, which this release cannot read. Upgrade beamfocus.")


@dataclass(frozen=True)
class Record:
    """Times are seconds since 1970, on the store's clock.

    `created_at` is when the request arrived. `valid_until` is the result's.
    `place` orders the queue. `attempts` numbers the claims, and `losses` counts those that died.
    `fingerprint` stands for the request, and `array_key` for its array. `size` is the bytes stored with it.
    `site` is the version of the stored site that its request builds on.
    `corrections` are those of a fix's users, with its own reports in them, until it ends.
    `unknown` holds the fields of a newer release, which are written back as they came.
    """

    id: str
    kind: Kind
    created_at: float
    place: float
    size: int
    fingerprint: str = ""
    idempotency_key: str | None = None
    stream: str | None = None
    array_key: str = ""
    site: str | None = None
    corrections: dict[str, Any] | None = None
    time_limit: float = 60.0
    expires_at: float | None = None
    status: Status = "queued"
    revision: int = 0
    attempts: int = 0
    losses: int = 0
    lease_until: float | None = None
    started_at: float | None = None
    finished_at: float | None = None
    valid_until: float | None = None
    progress: dict[str, Any] | None = None
    error: dict[str, Any] | None = None
    unknown: dict[str, Any] = field(default_factory=dict)

    @property
    def done(self) -> bool:
        return self.finished_at is not None

    @property
    def due_at(self) -> float | None:
        """When time alone changes this job: its lease lapses, or it expires."""
        if self.status == "running":
            return self.lease_until
        return self.expires_at if self.status == "queued" and not self.attempts else None

    def indexes(self) -> dict[str, float]:
        """Each index that lists this job, with the job's score there."""
        scores = {ALL: self.created_at, with_status(self.status): self.created_at}
        if self.status == "queued":
            scores[QUEUE] = self.place
        if self.stream and self.status in ("queued", "succeeded"):
            scores[in_stream(self.stream, self.status)] = self.created_at
        if self.idempotency_key:
            scores[with_key(self.idempotency_key)] = self.created_at
        if self.site:
            scores[with_site(self.site)] = self.created_at
        if self.due_at is not None:
            scores[DUE] = self.due_at
        if self.finished_at is not None:
            scores[FINISHED] = self.finished_at
        return scores

    def dump(self) -> bytes:
        fields = {"format": FORMAT} | self.unknown | vars(self)
        del fields["unknown"]
        return orjson.dumps(fields)

    @classmethod
    def load(cls, stored: bytes) -> "Record":
        fields = orjson.loads(stored)
        if (found := fields.pop("format")) > FORMAT:
            raise FormatError(f"format {found}")
        if fields["kind"] not in _KINDS or fields["status"] not in _STATUSES:
            raise FormatError("a new kind or state of job")
        unknown = {name: fields.pop(name) for name in fields.keys() - _FIELDS}
        return cls(**fields, unknown=unknown)

    def public_json(self, result: bytes | None) -> bytes:
        """The job as the API shows it. `result` is already JSON, and is not parsed again."""
        shown = {name: getattr(self, name) for name in ("id", "kind", "status", "done", "attempts", "stream")}
        for name in ("created_at", "started_at", "finished_at"):
            moment = getattr(self, name)
            shown[name] = moment and datetime.fromtimestamp(moment, UTC)
        shown |= {
            "progress": self.progress,
            "error": self.error,
            "result": result and orjson.Fragment(result),
        }
        return orjson.dumps(shown, option=orjson.OPT_UTC_Z)


_FIELDS = Record.__dataclass_fields__.keys() - {"unknown"}
_KINDS = get_args(Kind)
_STATUSES = get_args(Status)
