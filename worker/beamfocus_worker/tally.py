"""The counters that a change adds to. They are kept in the store, so any gateway reports for all workers."""

from bisect import bisect_left

from beamfocus_worker.record import Record

BYTES, ACCEPTED, RETRIES = "bytes", "accepted", "retries"
BUCKETS_S = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)


def tally(old: Record | None, new: Record | None) -> dict[str, float]:
    counts: dict[str, float] = {}
    if grown := (new.size if new else 0) - (old.size if old else 0):
        counts[BYTES] = grown
    if old is None:
        counts[ACCEPTED] = 1
    if old is None or new is None:
        return counts
    if new.attempts > old.attempts and new.started_at:
        counts |= {RETRIES: 1} if old.attempts else _observation("waiting", new.started_at - new.created_at)
    if new.finished_at and not old.done:
        counts[f"outcome:{new.error['code'] if new.error else 'succeeded'}"] = 1
        if old.status == "running" and new.started_at:
            counts |= _observation("solving", new.finished_at - new.started_at)
    return counts


def _observation(name: str, seconds: float) -> dict[str, float]:
    return {f"{name}:sum": max(seconds, 0.0), f"{name}:{bisect_left(BUCKETS_S, seconds)}": 1}
