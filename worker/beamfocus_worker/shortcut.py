"""Takes a new job straight to a free solver in this process's pool, with no stay in the queue."""

import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

from beamfocus_worker.child import NO_REPLY
from beamfocus_worker.jobs import Jobs, Submission
from beamfocus_worker.processes import Process, ProcessDiedError
from beamfocus_worker.record import Record
from beamfocus_worker.runner import Runner
from beamfocus_worker.stores.base import Found

logger = logging.getLogger(__name__)


class Shortcut:
    def __init__(self, jobs: Jobs, runner: Runner, concurrency: int) -> None:
        self._jobs, self._runner, self._limits = jobs, runner, jobs.settings.limits.model_dump_json()
        self._threads = ThreadPoolExecutor(concurrency, "shortcut")

    def expect(self, body: bytes) -> None:
        """Lets a free solver read a small request, as it was posted, while the gateway checks it."""
        with self._runner.free_process() as process, suppress(ProcessDiedError):
            if process:
                process.start("read_posted", body, self._limits, manner=NO_REPLY)

    def submit(self, submission: Submission, job_id: str, idempotency_key: str | None) -> Record | None:
        """As `Jobs.submit`, but the job also starts. None if it cannot, and nothing is stored then."""
        with ExitStack() as held:
            process = held.enter_context(self._runner.free_process())
            if not (process and (states := self._jobs.submit_claimed(submission, job_id, idempotency_key))):
                return None
            queued, claimed = states[0], Found(states[1], submission.body)
            self._runner.start(process, claimed)
            self._threads.submit(self._see_through, held.pop_all(), process, claimed)
        self._jobs.store.sync()
        return queued

    def close(self) -> None:
        """Waits for the jobs that it started."""
        self._threads.shutdown()

    def _see_through(self, held: ExitStack, process: Process, claimed: Found) -> None:
        try:
            with held:
                self._runner.see_through(process, claimed)
        except Exception:
            logger.exception("A runner failed. Its job will be retried.")
