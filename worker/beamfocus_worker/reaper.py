"""Housekeeping. Every gateway and worker runs it; compare-and-set makes that safe."""

import logging
import math
import threading

from beamfocus_worker import transitions
from beamfocus_worker.jobs import Jobs
from beamfocus_worker.record import DUE, QUEUE
from beamfocus_worker.retention import Retention
from beamfocus_worker.stores.base import StoreDownError

_EVERY_S = 0.5
# After an outage, running jobs get this long to renew their leases.
_AFTER_OUTAGE_S = 2.0
# Erasing stops all other use of the store for a few milliseconds.
_ERASE_EVERY_S = 2.0
_DROP_UNUSED_EVERY_S = 2.0
_BATCH = 200

logger = logging.getLogger(__name__)


class Reaper:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs, self._stopped = jobs, threading.Event()
        self._thread = threading.Thread(target=self._run, name="reaper", daemon=True)
        self._retention = Retention(jobs.store, jobs.settings)
        self._erased_at, self._must_erase = -math.inf, False
        self._unused_dropped_at = -math.inf
        self._spare_tickets = 0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def sweep(self) -> None:
        """Trims the store, requeues lapsed leases, fails expired jobs, and matches tickets to the queue."""
        jobs, store = self._jobs, self._jobs.store
        now = store.now()
        self._trim(now)
        for record, _ in store.scan(DUE, _BATCH, up_to=now):
            jobs.apply(record, transitions.lapse)
        self._balance_tickets(now)

    def _balance_tickets(self, now: float) -> None:
        tickets, store = self._jobs.tickets, self._jobs.store
        spare = tickets.waiting() - store.count(QUEUE)
        if spare < 0 and store.scan(QUEUE, 1, up_to=now - _EVERY_S):
            for _ in range(min(-spare, _BATCH)):
                tickets.issue()
        # A job that expires or is canceled leaves its ticket. One that is spare for two sweeps is no one's.
        if (withdrawn := max(0, min(spare, self._spare_tickets))) > 0:
            tickets.withdraw(withdrawn)
        self._spare_tickets = spare - withdrawn

    def _trim(self, now: float) -> None:
        while not self._stopped.is_set() and self._retention.trim(now):
            self._must_erase = True
        if now >= self._unused_dropped_at + _DROP_UNUSED_EVERY_S:
            self._must_erase |= bool(self._jobs.sites.drop_unused() + self._jobs.streams.drop_ended())
            self._unused_dropped_at = now
        if self._must_erase and now >= self._erased_at + _ERASE_EVERY_S:
            self._jobs.store.erase_deleted()
            self._erased_at, self._must_erase = now, False

    def _run(self) -> None:
        down = False
        while not self._stopped.wait(_EVERY_S):
            try:
                if down:
                    self._jobs.store.count(QUEUE)
                    if self._stopped.wait(_AFTER_OUTAGE_S):
                        return
                self.sweep()
                if down:
                    logger.info("The job store is back.")
                down = False
            except StoreDownError as error:
                if not down:
                    logger.warning("%s Requests get 503 until it is back.", error)
                down = True
            except Exception:
                logger.exception("Housekeeping failed, and will be tried again.")
