"""The shared store: a hash for each job and a sorted set for each index, changed atomically through Lua."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import orjson
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from beamfocus_worker.record import Record
from beamfocus_worker.stores.base import STALE, TIMEOUT_S, Blob, Change, Found, OnEnd, StoreDownError

PREFIX = "beamfocus:"
_JOB, _INDEX, _COUNTERS, _ENDED = (PREFIX + name for name in ("job:", "index:", "counters", "ended"))

# A result up to this size travels with the news that its job has ended.
_LARGEST_EVENT = 64 * 1024

# ARGV[1] is the plan, as JSON; the rest are the job's fields and their values. Numbers travel as text,
# since Lua would round them.
_WRITE = f"""
local plan, job = cjson.decode(ARGV[1]), KEYS[1]
if (redis.call('HGET', job, 'revision') or '') ~= plan.revision then return '{STALE}' end
for _, limit in ipairs(plan.index_limits) do
    if redis.call('ZCARD', '{_INDEX}' .. limit[1]) >= limit[2] then return limit[1] end
end
for name, limit in pairs(plan.counter_limits) do
    if tonumber(redis.call('HGET', '{_COUNTERS}', name) or 0) >= limit then return name end
end
if #ARGV > 1 then redis.call('HSET', job, unpack(ARGV, 2)) else redis.call('DEL', job) end
for _, name in ipairs(plan.removed) do redis.call('ZREM', '{_INDEX}' .. name, plan.id) end
for name, score in pairs(plan.added) do redis.call('ZADD', '{_INDEX}' .. name, score, plan.id) end
for name, amount in pairs(plan.counts) do redis.call('HINCRBYFLOAT', '{_COUNTERS}', name, amount) end
if plan.ended then
    local event = plan.id
    if redis.call('HSTRLEN', job, 'result') <= {_LARGEST_EVENT} then
        local parts = redis.call('HMGET', job, 'record', 'result')
        event = event .. '\\n' .. parts[1] .. '\\n' .. (parts[2] or '')
    end
    redis.call('PUBLISH', '{_ENDED}', event)
end
"""
_SCAN = f"""
local ids, found = redis.call(ARGV[1], KEYS[1], ARGV[2], ARGV[3], 'LIMIT', 0, ARGV[4]), {{}}
for i, id in ipairs(ids) do found[i] = redis.call('HMGET', '{_JOB}' .. id, 'record', ARGV[5]) end
return found
"""
_CLOCK_GOOD_FOR_S = 5.0


def connect(url: str) -> Any:
    """A client that fails fast: against a frozen server, retries would only multiply the wait."""
    return redis.Redis.from_url(
        url,
        socket_timeout=TIMEOUT_S,
        socket_connect_timeout=TIMEOUT_S,
        retry=Retry(NoBackoff(), 0),
        protocol=2,
    )


@contextmanager
def outages() -> Iterator[None]:
    try:
        yield
    except (redis.RedisError, OSError) as error:
        # Only the kind is passed on, since the message can hold Redis's address.
        raise StoreDownError(f"Redis cannot serve the job store ({type(error).__name__}).") from None


class RedisStore:
    def __init__(self, url: str) -> None:
        self._redis = connect(url)
        self._write, self._scan = self._redis.register_script(_WRITE), self._redis.register_script(_SCAN)
        self._clock_offset, self._clock_read_at = 0.0, -math.inf
        self._closed = threading.Event()

    def now(self) -> float:
        """Redis's clock, carried forward between readings, so that all machines agree on leases."""
        if (before := time.monotonic()) > self._clock_read_at + _CLOCK_GOOD_FOR_S:
            with outages():
                seconds, microseconds = self._redis.time()
            after = time.monotonic()
            # Redis read its clock between the two; after a stall, that was at the end.
            self._clock_offset = seconds + microseconds / 1e6 - max((before + after) / 2, after - 0.001)
            self._clock_read_at = after
        return time.monotonic() + self._clock_offset

    def write(self, change: Change) -> str | None:
        removed, added = change.index_changes()
        plan = {
            "id": change.id,
            "revision": str(change.old.revision) if change.old else "",
            "index_limits": list(change.index_limits.items()),
            "counter_limits": change.counter_limits,
            "removed": list(removed),
            "added": {name: repr(score) for name, score in added.items()},
            "counts": {name: repr(amount) for name, amount in change.counts.items()},
            "ended": change.ends_the_job,
        }
        fields: list[object] = (
            ["revision", change.new.revision, "record", change.new.dump()] if change.new else []
        )
        for blob in change.blobs.items():
            fields += blob
        with outages():
            refusal = self._write([_JOB + change.id], [orjson.dumps(plan), *fields])
        return refusal.decode() if refusal else None

    def sync(self) -> None:
        """With `appendfsync always`, Redis has done it before it answers."""

    def check(self) -> None:
        with outages():
            self._redis.hset(_COUNTERS, "checked_at", self.now())

    def get(self, job_id: str, blob: Blob | None = None) -> Found | None:
        with outages():
            record, data = self._redis.hmget(_JOB + job_id, ["record", blob or ""])
        return Found(Record.load(record), data) if record else None

    def scan(
        self, index: str, limit: int, up_to: float = math.inf, reverse: bool = False, blob: Blob | None = None
    ) -> list[Found]:
        span = (
            ("ZREVRANGEBYSCORE", repr(up_to), "-inf") if reverse else ("ZRANGEBYSCORE", "-inf", repr(up_to))
        )
        with outages():
            rows = self._scan([_INDEX + index], [*span, limit, blob or ""])
        return [Found(Record.load(record), data) for record, data in rows]

    def count(self, index: str) -> int:
        with outages():
            return int(self._redis.zcard(_INDEX + index))

    def counters(self) -> dict[str, float]:
        with outages():
            return {name.decode(): float(value) for name, value in self._redis.hgetall(_COUNTERS).items()}

    def durability_faults(self) -> list[str]:
        """The Redis settings that can lose an accepted job, as they should read.

        Empty if Redis will not say.
        """
        wanted = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
        with suppress(StoreDownError), outages():
            return [
                f"{name} {value}"
                for name, value in wanted.items()
                if self._redis.config_get(name).get(name, value) != value
            ]
        return []

    def listen(self, on_end: OnEnd) -> None:
        def follow() -> None:
            while not self._closed.is_set():
                # Closing the client under this thread raises ValueError or AttributeError.
                with (
                    suppress(StoreDownError, ValueError, AttributeError),
                    outages(),
                    self._redis.pubsub() as events,
                ):
                    events.subscribe(_ENDED)
                    while not self._closed.is_set():
                        if message := events.get_message(ignore_subscribe_messages=True, timeout=1.0):
                            job_id, *job = message["data"].split(b"\n", 2)
                            on_end(
                                job_id.decode(), Found(Record.load(job[0]), job[1] or None) if job else None
                            )
                self._closed.wait(0.2)

        threading.Thread(target=follow, name="job events", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._redis.close()
