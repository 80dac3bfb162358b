"""Every change of a job's state.

Each is a pure function that returns the new record, or None if it does not apply.
"""

from typing import Any

from beamfocus.schema.replies.job import Status
from beamfocus.schema.replies.problem import Problem
from beamfocus_worker.record import Record

MAX_LOSSES = 3


def _next(record: Record, **changes: Any) -> Record:
    fields: dict[str, Any] = vars(record) | changes | {"revision": record.revision + 1}
    return Record(**fields)


def _ended(record: Record, now: float, status: Status, error: Problem | None, **changes: Any) -> Record:
    shown = error and error.model_dump()
    cleared = dict.fromkeys(("lease_until", "progress", "corrections"))
    return _next(record, status=status, finished_at=now, error=shown, **cleared, **changes)


def _held(record: Record, attempt: int) -> bool:
    return record.status == "running" and record.attempts == attempt


def claim(record: Record, now: float, lease: float) -> Record | None:
    """Starts the next attempt, unless the job has just expired."""
    if record.status != "queued":
        return None
    return lapse(record, now) or _next(
        record, status="running", attempts=record.attempts + 1, started_at=now, lease_until=now + lease
    )


def renew(
    record: Record, now: float, attempt: int, lease: float, progress: dict[str, Any] | None
) -> Record | None:
    return _next(record, lease_until=now + lease, progress=progress) if _held(record, attempt) else None


def succeed(
    record: Record, now: float, attempt: int, result_size: int, valid_until: float | None = None
) -> Record | None:
    if not _held(record, attempt):
        return None
    return _ended(record, now, "succeeded", None, size=record.size + result_size, valid_until=valid_until)


def fail(record: Record, now: float, attempt: int, error: Problem) -> Record | None:
    return _ended(record, now, "failed", error) if _held(record, attempt) else None


def release(record: Record, now: float, attempt: int) -> Record | None:
    """Back to its old place in the queue, through no fault of the job's."""
    return _next(record, status="queued", lease_until=None, progress=None) if _held(record, attempt) else None


def lose(record: Record, now: float, attempt: int) -> Record | None:
    """The record after an attempt has died. The job may be the cause, so its attempts are limited."""
    if not _held(record, attempt):
        return None
    losses = record.losses + 1
    if losses < MAX_LOSSES:
        return _next(record, status="queued", lease_until=None, progress=None, losses=losses)
    detail = f"The process solving this job died {losses} times. It may need more memory than the worker has."
    return _ended(record, now, "failed", Problem.of("worker_lost", detail), losses=losses)


def lapse(record: Record, now: float) -> Record | None:
    """What time alone does: a lease runs out, or a job expires."""
    if record.due_at is None or now < record.due_at:
        return None
    if record.status == "running":
        return lose(record, now, record.attempts)
    return _ended(
        record, record.due_at, "failed", Problem.of("expired", "No worker was free within expires_in_s.")
    )


def cancel(record: Record, now: float) -> Record | None:
    return (
        None
        if record.done
        else _ended(record, now, "canceled", Problem.of("canceled", "The job was canceled on request."))
    )


def supersede(record: Record, now: float, newer_id: str) -> Record | None:
    if record.status != "queued":
        return None
    return _ended(
        record, now, "canceled", Problem.of("superseded", f"Job {newer_id} is newer in the same stream.")
    )
