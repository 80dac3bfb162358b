"""A Celery worker: threads that each hold one ticket, around the same runner as the embedded mode."""

import logging
import secrets
import threading
from contextlib import suppress
from typing import Any

import redis
from celery import signals
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown

from beamfocus.errors import BeamfocusError
from beamfocus_worker.broker import TASK
from beamfocus_worker.runner import Runner
from beamfocus_worker.scaled import ScaledBackend
from beamfocus_worker.settings import Settings
from beamfocus_worker.stores.base import StoreDownError
from beamfocus_worker.ticket_watch import TicketWatch

logger = logging.getLogger(__name__)


class PatientConsumer(Consumer):
    watch: TicketWatch
    _looking: Any = None

    def register_with_event_loop(self, hub: Any) -> None:
        """Celery calls this for each new connection."""
        super().register_with_event_loop(hub)
        self.watch.reset()
        if self._looking:
            self._looking.cancel()
        self._looking = hub.call_repeatedly(0.5, self._give_up_if_deaf)

    def _give_up_if_deaf(self) -> None:
        """The error makes Celery connect again."""
        if self.watch.is_deaf:
            self.watch.reset()
            raise redis.ConnectionError("Tickets are waiting, and none has arrived.")

    def ensure_connected(self, conn: Any) -> Any:
        """Tries twice a second for ever. Celery's own pauses grow to half a minute."""
        self._warned = False
        return conn.ensure_connection(
            self._warn,
            max_retries=None,
            interval_start=0.5,
            interval_step=0,
            interval_max=0.5,
            callback=maybe_shutdown,
        )

    def _warn(self, error: Exception, pause: float) -> None:
        if not self._warned:
            logger.warning(
                "Cannot reach Redis for tickets (%s). Trying until it works.", type(error).__name__
            )
        self._warned = True


def run_worker(settings: Settings, concurrency: int) -> None:
    """Returns after SIGTERM or SIGINT, once running jobs have finished or been requeued.

    Any other end is an error, so that a supervisor starts the worker again.
    """
    backend, name, stopped = ScaledBackend(settings), secrets.token_hex(4), threading.Event()
    runner = Runner(backend.jobs, concurrency)
    watch = PatientConsumer.watch = TicketWatch(concurrency)

    def run_next() -> None:
        with watch.holding_a_ticket():
            runner.run_next()

    def report_warm() -> None:
        while not stopped.wait(1.0 if runner.pool.warm else 0.1) and not runner.stopping:
            with suppress(StoreDownError):
                watch.observe(backend.waiting())
                backend.report_warm(name, min(runner.pool.warm, concurrency))

    def begin_stopping(**_: Any) -> None:
        runner.begin_stopping()

    backend.app.task(name=TASK)(run_next)
    backend.app.conf.worker_consumer = f"{__name__}:{PatientConsumer.__name__}"
    signals.worker_shutting_down.connect(begin_stopping, weak=False)
    signals.setup_logging.connect(lambda **_: None, weak=False)
    runner.pool.start()
    backend.start()
    threading.Thread(target=report_warm, name="heartbeat", daemon=True).start()
    try:
        backend.app.Worker(
            hostname=f"beamfocus@{name}",
            pool_cls="threads",
            concurrency=concurrency,
            quiet=True,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        ).start()
        if not runner.stopping:
            raise BeamfocusError("The worker gave up. The log above says why.")
    finally:
        stopped.set()
        runner.begin_stopping()
        runner.pool.close()
        backend.stop()
