"""The shared store: a hash for each job and a sorted set for each index, changed atomically through Lua."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any

import orjson
import redis

from beamfocus_worker.record import FormatError, Record
from beamfocus_worker.stores.base import (
    MISSING,
    STALE,
    Blob,
    Change,
    Found,
    IndexEntry,
    OnEnd,
    Store,
    StoreDownError,
)
from beamfocus_worker.stores.redis_url import connection_options

PREFIX = "beamfocus:"
_JOB, _INDEX, _COUNTERS, _ENDED = (PREFIX + name for name in ("job:", "index:", "counters", "ended"))

# A result up to this size travels with the news that its job has ended.
_LARGEST_EVENT = 64 * 1024

# ARGV[1] is a plan for each key, as JSON. The rest are the records' fields and their values, of which each
# plan has its `fields`. Numbers travel as text, since Lua would round them.
_WRITE = f"""
local plans, at = cjson.decode(ARGV[1]), 2
for i, plan in ipairs(plans) do
    if (redis.call('HGET', KEYS[i], 'revision') or '') ~= plan.revision then return '{STALE}' end
    if plan.needs ~= '' and not redis.call('HGET', '{_JOB}' .. plan.needs, 'revision') then
        return '{MISSING}'
    end
    for _, limit in ipairs(plan.index_limits) do
        if redis.call('ZCARD', '{_INDEX}' .. limit[1]) >= limit[2] then return limit[1] end
    end
    for name, limit in pairs(plan.counter_limits) do
        if tonumber(redis.call('HGET', '{_COUNTERS}', name) or 0) >= limit then return name end
    end
end
for i, plan in ipairs(plans) do
    local job, last = KEYS[i], at + plan.fields - 1
    if last >= at then redis.call('HSET', job, unpack(ARGV, at, last)) else redis.call('DEL', job) end
    at = last + 1
    for _, name in ipairs(plan.removed) do redis.call('ZREM', '{_INDEX}' .. name, plan.id) end
    for name, score in pairs(plan.added) do redis.call('ZADD', '{_INDEX}' .. name, score, plan.id) end
    for name, amount in pairs(plan.counts) do redis.call('HINCRBYFLOAT', '{_COUNTERS}', name, amount) end
    if plan.ended then
        local event = plan.id
        if redis.call('HSTRLEN', job, 'result') <= {_LARGEST_EVENT} then
            local parts = redis.call('HMGET', job, 'record', 'result')
            event = event .. '\\n' .. parts[1] .. '\\n' .. (parts[2] or '')
        end
        -- The change is made, so a user that may not publish must not hear that it failed.
        redis.pcall('PUBLISH', '{_ENDED}', event)
    end
end
"""
_SCAN = f"""
local entries = redis.call(ARGV[1], KEYS[1], ARGV[2], ARGV[3], 'WITHSCORES', 'LIMIT', 0, ARGV[4])
local found = {{}}
for i = 1, #entries, 2 do
    local job = redis.call('HMGET', '{_JOB}' .. entries[i], 'record', ARGV[5])
    found[#found + 1] = {{entries[i + 1], entries[i], job[1], job[2]}}
end
return found
"""
_CLOCK_GOOD_FOR_S = 5.0
_DURABLE_FOR_S = 1.0
_ACCEPT = "set BEAMFOCUS_ACCEPT_JOB_LOSS=true"
# Events come on a connection that only listens, so it is pinged, and given up after this long without a word.
_SILENT_S = 4.0
_RESUBSCRIBE_S = 0.2
_ASK_AGAIN_S = 30.0
_CAUSES: dict[type[Exception], str] = {
    redis.exceptions.OutOfMemoryError: "it has reached its maxmemory",
    redis.exceptions.ReadOnlyError: "it is a replica",
    redis.exceptions.AuthenticationError: "it refuses the user or the password",
    redis.exceptions.NoPermissionError: f"the user needs the keys ~{PREFIX}* and their commands",
}

logger = logging.getLogger(__name__)


def connect(url: str) -> Any:
    return redis.Redis.from_pool(redis.ConnectionPool(**connection_options(url)))


@contextmanager
def outages(client: Any) -> Iterator[None]:
    try:
        yield
    except (redis.RedisError, OSError) as error:
        if isinstance(error, redis.exceptions.ReadOnlyError | redis.TimeoutError):
            # After a failover, or where a connection died silently, the idle ones are no better.
            client.connection_pool.disconnect(inuse_connections=False)
        # The message is not passed on, since it can hold Redis's address.
        untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
        cause = (
            "its certificate is not trusted" if untrusted else _CAUSES.get(type(error), type(error).__name__)
        )
        raise StoreDownError(f"Redis cannot serve the job store: {cause}.") from None


def _planned(change: Change) -> tuple[dict[str, Any], list[object]]:
    """A change as `_WRITE` takes it: its plan, and the record's fields with their values."""
    fields: list[object] = (
        ["revision", change.new.revision, "record", change.new.dump()] if change.new else []
    )
    fields += chain(*change.blobs.items())
    removed, added = change.index_changes()
    plan = {
        "id": change.id,
        "revision": str(change.old.revision) if change.old else "",
        "fields": len(fields),
        "index_limits": list(change.index_limits.items()),
        "counter_limits": change.counter_limits,
        "removed": list(removed),
        "added": {name: repr(score) for name, score in added.items()},
        "counts": {name: repr(amount) for name, amount in change.counts.items()},
        "needs": change.needs or "",
        "ended": change.ended_job is not None,
    }
    return plan, fields


class ForgetfulError(StoreDownError):
    """Redis is set up to lose what it is given, or will not say."""


class RedisStore(Store):
    def __init__(self, url: str, accepts_loss: bool = False) -> None:
        self._accepts_loss = accepts_loss
        self._durable_at = -math.inf
        self._redis = connect(url)
        self._write = self._redis.register_script(_WRITE)
        self._scan = self._redis.register_script(_SCAN)
        self._clock_offset = 0.0
        self._clock_read_at = -math.inf
        self._closed = threading.Event()

    def now(self) -> float:
        """Redis's clock, carried forward between readings, so that all machines agree on leases."""
        if (before := time.monotonic()) > self._clock_read_at + _CLOCK_GOOD_FOR_S:
            with outages(self._redis):
                seconds, microseconds = self._redis.time()
            after = time.monotonic()
            # Redis read its clock between the two; after a stall, that was at the end.
            self._clock_offset = seconds + microseconds / 1e6 - max((before + after) / 2, after - 0.001)
            self._clock_read_at = after
        return time.monotonic() + self._clock_offset

    def write(self, *changes: Change) -> str | None:
        if any(change.old is None for change in changes):
            self.require_durability()
        plans, fields = zip(*map(_planned, changes), strict=True)
        with outages(self._redis):
            keys = [_JOB + change.id for change in changes]
            refusal = self._write(keys, [orjson.dumps(plans), *chain(*fields)])
        return refusal.decode() if refusal else None

    def sync(self) -> None:
        """Does nothing: with `appendfsync always`, Redis has synced before it answers."""

    def erase_deleted(self) -> None:
        """Does nothing: deleted records stay in Redis's append-only file until Redis rewrites it."""

    def check(self) -> None:
        self.require_durability()
        with outages(self._redis):
            self._redis.hset(_COUNTERS, "checked_at", self.now())

    def read(self, record_id: str, blob: Blob | None) -> tuple[bytes, bytes | None] | None:
        with outages(self._redis):
            record, data = self._redis.hmget(_JOB + record_id, ["record", blob or ""])
        return (record, data) if record else None

    def rows(
        self, index: str, lowest: float, highest: float, limit: int, reverse: bool, blob: Blob | None
    ) -> list[IndexEntry]:
        span = ("ZREVRANGEBYSCORE", highest, lowest) if reverse else ("ZRANGEBYSCORE", lowest, highest)
        with outages(self._redis):
            rows = self._scan([_INDEX + index], [*span, limit, blob or ""])
        return [
            IndexEntry((float(score), job_id.decode()), record, data) for score, job_id, record, data in rows
        ]

    def ids(self, index: str) -> set[str]:
        with outages(self._redis):
            return {job_id.decode() for job_id in self._redis.zrange(_INDEX + index, 0, -1)}

    def indexes_under(self, prefix: str) -> set[str]:
        with outages(self._redis):
            keys = self._redis.scan_iter(f"{_INDEX}{prefix}*", 10_000)
            return {key.decode().removeprefix(_INDEX + prefix) for key in keys}

    def count(self, index: str) -> int:
        with outages(self._redis):
            return int(self._redis.zcard(_INDEX + index))

    def counters(self) -> dict[str, float]:
        with outages(self._redis):
            return {name.decode(): float(value) for name, value in self._redis.hgetall(_COUNTERS).items()}

    def durability_faults(self) -> list[str] | None:
        """The settings with which a restart or a full Redis loses accepted jobs, as they should read.

        None if Redis will not say. It is asked by INFO, since many hosts turn CONFIG off.
        """
        with outages(self._redis), suppress(redis.ResponseError, KeyError):
            facts = self._redis.info("persistence") | self._redis.info("memory")
            # Our keys have no expiry, so a `volatile` policy leaves them alone.
            evicts = facts["maxmemory"] and facts["maxmemory_policy"].startswith("allkeys")
            faults = {"appendonly yes": not facts["aof_enabled"], "maxmemory-policy noeviction": evicts}
            return [setting for setting, is_wrong in faults.items() if is_wrong]
        return None

    def require_durability(self) -> None:
        """Raises ForgetfulError. Redis may have been restarted, so this asks again every few seconds."""
        if self._accepts_loss or time.monotonic() < self._durable_at + _DURABLE_FOR_S:
            return
        faults = self.durability_faults()
        if faults is None:
            raise ForgetfulError(
                "Redis does not say whether it would keep accepted jobs. Let its user run INFO, with "
                "`ACL SETUSER NAME +info`. On a managed Redis that withholds it, turn on append-only "
                f"persistence and noeviction in the provider's settings, and then {_ACCEPT}."
            )
        if faults:
            commands = " and ".join(f"`CONFIG SET {fault}`" for fault in faults)
            raise ForgetfulError(
                f"Redis would lose accepted jobs. Run {commands} there, and put the same into its "
                f"configuration. To accept the loss instead, {_ACCEPT}."
            )
        self._durable_at = time.monotonic()

    def flushes_each_write(self) -> bool:
        """True if Redis will not say."""
        with suppress(StoreDownError), outages(self._redis):
            return bool(self._redis.config_get("appendfsync").get("appendfsync", "always") == "always")
        return True

    def memory_limit(self) -> float:
        """Redis's maxmemory, in bytes; infinite if it has none, or will not say."""
        for ask, topic in ((self._redis.config_get, "maxmemory"), (self._redis.info, "memory")):
            with suppress(StoreDownError, KeyError), outages(self._redis):
                return int(ask(topic)["maxmemory"]) or math.inf
        return math.inf

    def listen(self, on_end: OnEnd) -> None:
        threading.Thread(target=self._follow, args=(on_end,), name="job events", daemon=True).start()

    def _follow(self, on_end: OnEnd) -> None:
        while not self._closed.is_set():
            # Closing the client under this thread raises ValueError or AttributeError.
            with suppress(StoreDownError, ValueError, AttributeError), outages(self._redis):
                try:
                    self._relay_events(on_end)
                except redis.exceptions.NoPermissionError:
                    if self.announces:
                        logger.warning(
                            "The Redis user lacks the channel &%s, so waiting is by polling.", _ENDED
                        )
                    self.announces = False
            self._closed.wait(_RESUBSCRIBE_S if self.announces else _ASK_AGAIN_S)

    def _relay_events(self, on_end: OnEnd) -> None:
        with self._redis.pubsub() as events:
            events.subscribe(_ENDED)
            heard_at = time.monotonic()
            while not self._closed.is_set() and time.monotonic() < heard_at + _SILENT_S:
                if not (message := events.get_message(timeout=1.0)):
                    events.ping()
                    continue
                heard_at = time.monotonic()
                if message["type"] == "message":
                    job_id, *job = message["data"].split(b"\n", 2)
                    with suppress(FormatError):
                        on_end(job_id.decode(), Found(Record.load(job[0]), job[1] or None) if job else None)
                else:
                    self.announces = True

    def close(self) -> None:
        self._closed.set()
        self._redis.close()
