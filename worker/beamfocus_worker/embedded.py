"""Everything on one machine: SQLite, an in-process queue of tickets, and solver processes."""

import logging
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue

from beamfocus_worker.jobs import Jobs
from beamfocus_worker.reaper import Reaper
from beamfocus_worker.runner import Runner
from beamfocus_worker.settings import Settings
from beamfocus_worker.stores.sqlite import SqliteStore

logger = logging.getLogger(__name__)


class LocalTickets:
    def __init__(self) -> None:
        self._queue: SimpleQueue[None] = SimpleQueue()

    def issue(self) -> None:
        self._queue.put(None)

    def withdraw(self, count: int) -> None:
        with suppress(Empty):
            for _ in range(count):
                self._queue.get_nowait()

    def waiting(self) -> int:
        return self._queue.qsize()

    def take(self) -> None:
        self._queue.get()


class EmbeddedBackend:
    def __init__(self, settings: Settings, workers: int) -> None:
        self._tickets = LocalTickets()
        self.jobs = Jobs(SqliteStore(settings.data_dir), self._tickets, settings)
        self._runner = Runner(self.jobs, workers)
        self._reaper = Reaper(self.jobs)
        self._threads = [
            threading.Thread(target=self._work, name="runner", daemon=True) for _ in range(workers)
        ]

    def start(self) -> None:
        self._runner.pool.start()
        self._reaper.start()
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._runner.begin_stopping()
        self._reaper.stop()
        for _ in self._threads:
            self._tickets.issue()
        for thread in self._threads:
            thread.join()
        self._runner.pool.close()
        self.jobs.store.close()

    def warm_workers(self) -> int:
        return min(self._runner.pool.warm, len(self._threads))

    def _work(self) -> None:
        while not self._runner.stopping:
            self._tickets.take()
            try:
                self._runner.run_next()
            except Exception:
                logger.exception("A runner failed. Its job will be retried.")
