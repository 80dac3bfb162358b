"""Several machines: Redis keeps the jobs, and Celery carries the tickets."""

import logging
from contextlib import suppress

from beamfocus_worker.broker import QUEUE_NAME, TASK, celery_app
from beamfocus_worker.jobs import Jobs
from beamfocus_worker.reaper import Reaper
from beamfocus_worker.settings import Settings
from beamfocus_worker.stores.base import StoreDownError
from beamfocus_worker.stores.redis import PREFIX, ForgetfulError, RedisStore, connect, outages
from beamfocus_worker.stores.redis_url import connection_options

_WORKERS = PREFIX + "workers"
# A worker counts as warm for this long after it last said so.
_HEARD_WITHIN_S = 4.0

logger = logging.getLogger(__name__)


class ScaledBackend:
    def __init__(self, settings: Settings) -> None:
        assert settings.redis_url is not None
        self.app = celery_app(connection_options(settings.redis_url))
        self._redis = connect(settings.redis_url)
        self._store = RedisStore(settings.redis_url, settings.accept_job_loss)
        try:
            self._store.require_durability()
        except ForgetfulError:
            raise
        except StoreDownError:
            logger.debug("Redis is not up yet. It is asked again before any job is stored.")
        self.jobs = Jobs(self._store, self, settings)
        self._reaper = Reaper(self.jobs)

    def start(self) -> None:
        if not self._store.flushes_each_write():
            logger.warning("A power cut can lose Redis's last second of jobs. Set: appendfsync always.")
        if (memory := self._store.memory_limit()) < (wanted := self.jobs.settings.max_store_bytes):
            logger.warning(
                "Redis's maxmemory, %d bytes, is below BEAMFOCUS_MAX_STORE_BYTES, %d. Redis would fill up "
                "and refuse jobs before any is trimmed. Make maxmemory about twice the store's limit.",
                memory,
                wanted,
            )
        self._reaper.start()

    def stop(self) -> None:
        self._reaper.stop()
        self._store.close()

    def issue(self) -> None:
        try:
            self.app.send_task(TASK, retry=False)  # a frozen Redis would hold retries for many seconds
        except Exception as error:  # the job is stored, and the reaper replaces a ticket that is not sent
            logger.debug("A ticket was not sent (%s).", type(error).__name__)

    def withdraw(self, count: int) -> None:
        with outages(self._redis):
            self._redis.ltrim(QUEUE_NAME, count, -1)

    def waiting(self) -> int:
        with outages(self._redis):
            return int(self._redis.llen(QUEUE_NAME))

    def report_warm(self, worker: str, slots: int) -> None:
        """Notes that a worker can solve `slots` jobs at once, and forgets workers that have gone quiet."""
        now = self._store.now()
        names = [f"{worker}/{slot}" for slot in range(slots)]
        with suppress(StoreDownError), outages(self._redis), self._redis.pipeline() as batch:
            batch.zremrangebyscore(_WORKERS, "-inf", now - _HEARD_WITHIN_S)
            if names:
                batch.zadd(_WORKERS, dict.fromkeys(names, now))
            batch.execute()

    def warm_workers(self) -> int:
        with outages(self._redis):
            return int(self._redis.zcount(_WORKERS, self._store.now() - _HEARD_WITHIN_S, "+inf"))
