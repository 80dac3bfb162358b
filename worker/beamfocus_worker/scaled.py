"""Several machines: Redis keeps the jobs, and Celery carries the tickets."""

import logging
from contextlib import suppress
from typing import Any

from celery import Celery
from kombu.exceptions import OperationalError

from beamfocus_worker.jobs import Jobs
from beamfocus_worker.reaper import Reaper
from beamfocus_worker.settings import Settings
from beamfocus_worker.stores.base import TIMEOUT_S, StoreDownError
from beamfocus_worker.stores.redis import PREFIX, RedisStore, connect, outages

TASK, QUEUE_NAME = "beamfocus.run_next", PREFIX + "tickets"
_WORKERS = PREFIX + "workers"
# A worker counts as warm for this long after it last said so.
_HEARD_WITHIN_S = 4.0

logger = logging.getLogger(__name__)


def celery_app(url: str) -> "Celery[Any]":
    app: Celery[Any] = Celery("beamfocus", broker=url, set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_default_queue=QUEUE_NAME,
        # The store is the truth, so there is no result backend.
        task_ignore_result=True,
        # A frozen Redis would hold a publish for many seconds.
        task_publish_retry=False,
        broker_transport_options={
            "socket_timeout": TIMEOUT_S,
            "socket_connect_timeout": TIMEOUT_S,
            "max_retries": 0,
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        # Together these keep a busy worker from holding tickets that an idle one could use.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )
    return app


class ScaledBackend:
    def __init__(self, settings: Settings) -> None:
        assert settings.redis_url is not None
        self.app, self._redis = celery_app(settings.redis_url), connect(settings.redis_url)
        self._store = RedisStore(settings.redis_url)
        self.jobs = Jobs(self._store, self, settings)
        self._reaper = Reaper(self.jobs)

    def start(self) -> None:
        if faults := self._store.durability_faults():
            logger.warning("Redis can lose accepted jobs. Set: %s.", ", ".join(faults))
        self._reaper.start()

    def stop(self) -> None:
        self._reaper.stop()
        self._store.close()

    def issue(self) -> None:
        # The job is stored, and the reaper replaces a ticket that is not sent.
        with suppress(StoreDownError, OperationalError), outages():
            self.app.send_task(TASK, ignore_result=True)

    def waiting(self) -> int:
        with outages():
            return int(self._redis.llen(QUEUE_NAME))

    def report_warm(self, worker: str, slots: int) -> None:
        """Notes that a worker can solve so many jobs at once, and forgets workers that have gone quiet."""
        now, names = self._store.now(), [f"{worker}/{slot}" for slot in range(slots)]
        with suppress(StoreDownError), outages(), self._redis.pipeline() as batch:
            batch.zremrangebyscore(_WORKERS, "-inf", now - _HEARD_WITHIN_S)
            if names:
                batch.zadd(_WORKERS, dict.fromkeys(names, now))
            batch.execute()

    def warm_workers(self) -> int:
        with outages():
            return int(self._redis.zcount(_WORKERS, self._store.now() - _HEARD_WITHIN_S, "+inf"))
