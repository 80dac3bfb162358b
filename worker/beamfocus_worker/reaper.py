"""Housekeeping. Every gateway and worker runs it; compare-and-set makes that safe."""

import logging
import threading

from beamfocus_worker import transitions
from beamfocus_worker.jobs import Jobs
from beamfocus_worker.record import DUE, FINISHED, QUEUE, Record
from beamfocus_worker.stores.base import Change, StoreDownError
from beamfocus_worker.tally import BYTES, tally

_EVERY_S = 0.5
# After an outage, running jobs get this long to renew their leases.
_AFTER_OUTAGE_S = 2.0
# Finished jobs may fill this share of the store; the rest is kept for new ones.
_FINISHED_SHARE = 0.75
_BATCH = 200

logger = logging.getLogger(__name__)


class Reaper:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs, self._stopped = jobs, threading.Event()
        self._thread = threading.Thread(target=self._run, name="reaper", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def sweep(self) -> None:
        """Trims the store, requeues lapsed leases, fails expired jobs, and replaces lost tickets."""
        jobs, store = self._jobs, self._jobs.store
        now = store.now()
        self._trim(now)
        for record, _ in store.scan(DUE, _BATCH, up_to=now):
            jobs.apply(record, transitions.lapse)
        if store.scan(QUEUE, 1, up_to=now - _EVERY_S):
            for _ in range(min(store.count(QUEUE) - jobs.tickets.waiting(), _BATCH)):
                jobs.tickets.issue()

    def _trim(self, now: float) -> None:
        store, settings = self._jobs.store, self._jobs.settings
        while not self._stopped.is_set():
            extra_jobs = store.count(FINISHED) - settings.max_finished_jobs
            extra_bytes = store.counters().get(BYTES, 0) - _FINISHED_SHARE * settings.max_store_bytes
            over = extra_jobs > 0 or extra_bytes > 0
            oldest = store.scan(FINISHED, _BATCH, up_to=now if over else now - settings.retention_s)
            for record, _ in oldest:
                if extra_jobs <= 0 and extra_bytes <= 0 and not _past(record, now - settings.retention_s):
                    return
                store.write(Change(record, None, counts=tally(record, None)))
                extra_jobs, extra_bytes = extra_jobs - 1, extra_bytes - record.size
            if len(oldest) < _BATCH:
                return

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


def _past(record: Record, moment: float) -> bool:
    return record.finished_at is not None and record.finished_at <= moment
