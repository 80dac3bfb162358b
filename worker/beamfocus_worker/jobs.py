"""A job's life, written once over any store."""

import logging
import secrets
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from beamfocus.errors import NotFoundError, UnavailableError
from beamfocus.results.corrections import Reports
from beamfocus.schema.replies.job import Kind
from beamfocus.schema.replies.problem import Problem
from beamfocus.schema.request.requests import Evaluation, Request
from beamfocus.schema.request.validation import fingerprint
from beamfocus_worker import transitions
from beamfocus_worker.blobs import Blobs, stamped
from beamfocus_worker.record import QUEUE, Record, in_stream, with_key, with_status
from beamfocus_worker.settings import Settings
from beamfocus_worker.sites import JUST_REPLACED, Sites
from beamfocus_worker.stores.base import MISSING, STALE, Blob, Change, Found, Store
from beamfocus_worker.streams import Streams
from beamfocus_worker.tally import BYTES, tally

Transition = Callable[[Record, float], Record | None]

# Two gateways read the store's clock to about this, in seconds.
_CLOCKS_AGREE_S = 0.002

logger = logging.getLogger(__name__)


class Tickets(Protocol):
    """Wakes workers. A ticket names no job: its holder claims the first in the store's queue.

    So a retried job keeps its place, a stream's new fix takes over its predecessor's, and a ticket
    that is lost or doubled does no harm.
    """

    def issue(self) -> None: ...

    def withdraw(self, count: int) -> None: ...

    def waiting(self) -> int: ...


@dataclass(frozen=True)
class Submission:
    """A checked request, as canonical JSON, and what the queue needs to know of it.

    The first of the `fingerprints` is stored, and a retry may match any.
    `arrived` is when the request did, on the monotonic clock. By default that is when it is submitted.
    `site` is the version of the stored site that `body` builds on. `reports` are a fix's.
    """

    kind: Kind
    body: bytes
    fingerprints: Sequence[str]
    array_key: str = ""
    stream: str | None = None
    time_limit: float = 60.0
    expires_in: float | None = None
    arrived: float | None = None
    site: str | None = None
    reports: Reports | None = None


class Jobs:
    def __init__(self, store: Store, tickets: Tickets, settings: Settings) -> None:
        self.store = store
        self.tickets = tickets
        self.settings = settings
        self.sites = Sites(store, settings)
        self.streams = Streams(store, settings)

    def submit(self, submission: Submission, job_id: str, idempotency_key: str | None = None) -> Record:
        """Stores the job durably. With a key that is known, returns that key's job instead."""
        queued = self._queued_in(submission.stream)
        now = self.store.now()
        arrived = now if submission.arrived is None else now - (time.monotonic() - submission.arrived)
        # A fix that overtook this one, while it was being received or checked, stays the newer.
        older = [each for each in queued if not arrived + _CLOCKS_AGREE_S < each.created_at <= now]
        record = self._new_record(submission, job_id, idempotency_key, arrived, older)
        record, refusal = self._insert(record, submission, self.settings.max_queue + len(older))
        if refusal is None:
            if not self._supersede(older, job_id):
                self.tickets.issue()
            self.store.sync()
            return record
        if idempotency_key and (first := self.replay(idempotency_key, submission.fingerprints)):
            return first
        if refusal == MISSING:
            raise UnavailableError(JUST_REPLACED)
        full = (
            "The job store is full"
            if refusal == BYTES
            else f"The queue is full, at {self.settings.max_queue} jobs"
        )
        raise Problem.of("queue_full", f"{full}. Try again shortly.").to_error()

    def _new_record(
        self,
        submission: Submission,
        job_id: str,
        idempotency_key: str | None,
        arrived: float,
        older: list[Record],
    ) -> Record:
        """A new job's record, newer than the `older` fixes of its stream, and in their place in the queue."""
        created = max([arrived, *(record.created_at + 1e-6 for record in older)])
        return Record(
            job_id,
            submission.kind,
            created_at=created,
            place=min([created, *(record.place for record in older)]),
            size=len(submission.body),
            fingerprint=submission.fingerprints[0],
            idempotency_key=idempotency_key,
            stream=submission.stream,
            array_key=submission.array_key,
            site=submission.site,
            time_limit=submission.time_limit,
            expires_at=None if submission.expires_in is None else created + submission.expires_in,
        )

    def _insert(self, record: Record, submission: Submission, queue_limit: int) -> tuple[Record, str | None]:
        """Writes the job and its reports at once. Returns it, and the limit that refuses it, if any does."""
        limits = {with_key(record.idempotency_key): 1} if record.idempotency_key else {}
        limits[QUEUE] = queue_limit
        room = {BYTES: self.settings.max_store_bytes}
        while True:
            of_stream: list[Change] = []
            if submission.reports:
                corrections, of_stream = self.streams.take_in(record, submission.reports)
                record = replace(record, corrections=corrections.model_dump())
            blobs: Blobs = {"request": submission.body}
            of_job = Change(None, record, blobs, tally(None, record), limits, room, record.site)
            refusal = self.store.write(of_job, *of_stream)
            # Another fix of the stream may have come between the reading of its record and this write.
            if refusal != STALE or not of_stream:
                return record, refusal

    def replay(self, idempotency_key: str, fingerprints: Collection[str]) -> Record | None:
        """The job that has this key, if any does. Raises RequestError if its request was another."""
        for first, request in self.store.scan(with_key(idempotency_key), 1, blob="request"):
            # Another release may have made the stored fingerprint in another way.
            if (
                first.fingerprint not in fingerprints
                and _fingerprint_now(first.kind, request) not in fingerprints
            ):
                detail = "This Idempotency-Key was used with a different body. Send a new key for it."
                raise Problem.of("idempotency_conflict", detail).to_error()
            self.store.sync()  # its own request may not have got that far
            return first
        return None

    def get(self, job_id: str, blob: Blob | None = None) -> Found:
        found = self.store.get(job_id, blob) if job_id.isascii() and ":" not in job_id else None
        if found is None:
            raise NotFoundError("There is no such job. It may be past its retention.")
        if (
            found.record.status == "queued"
            and found.record.due_at
            and self.apply(found.record, transitions.lapse)
        ):
            return self.get(job_id, blob)
        return found

    def unfinished(self) -> set[str]:
        """The ids of the unfinished jobs. A job that changes its state meanwhile may be left out."""
        return self.store.ids(QUEUE) | self.store.ids(with_status("running"))

    def cancel(self, job_id: str) -> Found:
        self.apply(self.get(job_id).record, transitions.cancel)
        self.store.sync()
        return self.get(job_id, "result")

    def claim_next(self) -> Found | None:
        """Starts the first job in the queue, and returns it with its request."""
        while first := self.store.scan(QUEUE, 1, blob="request"):
            record, request = first[0]
            # A crash or a retry can leave an old fix queued beside a newer one.
            if len(fixes := self._queued_in(record.stream)) > 1:
                self._supersede(fixes[:-1], fixes[-1].id)
                continue
            claimed = self.apply(record, partial(transitions.claim, lease=self.settings.lease_s))
            if claimed and claimed.status == "running":
                return Found(claimed, request)
        return None

    def newest_success(self, stream: str, blob: Blob | None = None) -> Found | None:
        """Newest by when it was posted, since fixes can finish out of order."""
        return next(iter(self.store.scan(in_stream(stream, "succeeded"), 1, reverse=True, blob=blob)), None)

    def is_stale(self, record: Record) -> bool:
        return record.valid_until is not None and self.store.now() > record.valid_until

    def as_of_now(self, found: Found) -> Found:
        """A job, with the warning `stale` on a result that has expired since it was stored."""
        record, result = found
        if result and record.valid_until and self.is_stale(record):
            return Found(record, stamped(result, record.valid_until, self.store.now())["result"])
        return found

    def last_result(self, record: Record) -> bytes | None:
        """The newest result in the job's stream, if it was for the same array."""
        last = self.newest_success(record.stream, "result") if record.stream else None
        return last.blob if last and last.record.array_key == record.array_key else None

    def apply(
        self,
        record: Record,
        transition: Transition,
        blobs: Mapping[Blob, bytes] | None = None,
    ) -> Record | None:
        """Makes a transition from the job's current state, of which `record` is a guess.

        None if it does not apply.
        """
        while changed := transition(record, self.store.now()):
            if self.store.write(Change(record, changed, blobs or {}, tally(record, changed))) is None:
                self._announce(record, changed)
                return changed
            current = self.store.get(record.id)
            if current is None:
                break
            record = current.record
        return None

    def _announce(self, old: Record, new: Record) -> None:
        if new.done:
            outcome = new.error["code"] if new.error else new.status
            logger.info("job %s %s after %d attempt(s)", new.id, outcome, new.attempts)
        elif new.status == "queued":
            fate = "lost" if new.losses > old.losses else "stopped"
            logger.warning("job %s requeued: attempt %d was %s", new.id, new.attempts, fate)
            self.tickets.issue()

    def _queued_in(self, stream: str | None) -> list[Record]:
        return [record for record, _ in self.store.scan(in_stream(stream, "queued"), 100)] if stream else []

    def _supersede(self, older: list[Record], newer_id: str) -> int:
        return sum(
            self.apply(record, partial(transitions.supersede, newer_id=newer_id)) is not None
            for record in older
        )


def _fingerprint_now(kind: Kind, request: bytes | None) -> str | None:
    try:
        return fingerprint(
            (Evaluation if kind == "evaluation" else Request).model_validate_json(request or b"")
        )
    except ValueError:
        return None


def new_job_id() -> str:
    return secrets.token_hex(16)
