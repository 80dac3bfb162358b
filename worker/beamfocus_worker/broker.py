"""Celery, connected as the store is, and touching no key outside ours."""

import os
from typing import Any

import redis
from celery import Celery
from kombu.transport import redis as kombu_redis

from beamfocus_worker.stores.redis import PREFIX

TASK = "beamfocus.run_next"
QUEUE_NAME = PREFIX + "tickets"


class _Channel(kombu_redis.Channel):
    keyprefix_queue = PREFIX + "binding:%s"
    keyprefix_binding_deadlines = PREFIX + "binding-deadlines"
    keyprefix_binding_permanent = PREFIX + "binding-permanent:%s"
    # kombu would keep tickets in hand under keys that all of its users share. The reaper replaces lost ones.
    ack_emulation = False
    connection_options: dict[str, Any]
    from_transport_options = (*kombu_redis.Channel.from_transport_options, "connection_options")

    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        ours = dict(self.connection_options)
        # kombu derives its own class from this one, to hear of disconnections.
        self.connection_class = ours.pop("connection_class", redis.Connection)
        theirs: dict[str, Any] = super()._connparams(asynchronous)  # type: ignore[misc]
        return theirs | ours


class Transport(kombu_redis.Transport):
    Channel = _Channel
    # Redis is full, or has become a replica. Both pass, so they must not end a worker.
    connection_errors = (*kombu_redis.Transport.connection_errors, redis.ResponseError)


def celery_app(connection_options: dict[str, Any]) -> "Celery[Any]":
    # Celery puts these before its configuration. Where they are set, they belong to another application.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    app: Celery[Any] = Celery("beamfocus", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=connection_options["host"],  # only for its logs
        broker_transport=f"{__name__}:{Transport.__name__}",
        broker_transport_options={"connection_options": connection_options, "max_retries": 0},
        accept_content=["json"],
        task_serializer="json",
        task_default_queue=QUEUE_NAME,
        # The store is the truth, so there is no result backend.
        task_ignore_result=True,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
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
