"""Takes a job from the store, gives it to a solver process, and keeps its lease until it ends."""

import logging
import math
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from beamfocus.diagnostics.staleness import expiry
from beamfocus.errors import BeamfocusError, TimeLimitError
from beamfocus.schema.replies.problem import Problem
from beamfocus_worker import transitions
from beamfocus_worker.blobs import Blobs, stamped, valid_for
from beamfocus_worker.jobs import Jobs, Transition
from beamfocus_worker.processes import Process, ProcessDiedError, ProcessPool
from beamfocus_worker.record import FormatError, Record
from beamfocus_worker.stores.base import Found, StoreDownError

# A spare takes over at once from a process that is killed.
_SPARES = 1
# How often the lease is renewed, and so how soon a cancellation is noticed.
_RENEW_EVERY_S = 0.25
# A solver stops itself within a second of its time limit; past this it is stuck.
_KILL_AFTER_LIMIT_S = 1.5
# Reading the request comes before its time limit starts.
_READ_BYTES_PER_S = 2e6
# So does fitting a survey, or no fix with a short limit would ever get past it.
_LONGEST_FIT_S = 600.0
_SHORT_CALL_S = 30.0

logger = logging.getLogger(__name__)


@dataclass
class _Ending:
    transition: Transition
    blobs: Blobs | None = None


class Runner:
    """Runs `concurrency` jobs at once, each in its caller's thread. `solver` names the processes' module."""

    def __init__(self, jobs: Jobs, concurrency: int, solver: str = "beamfocus_worker.solving") -> None:
        self._jobs = jobs
        self.pool = ProcessPool(solver, concurrency, spares=_SPARES)
        self._turns = threading.Semaphore(concurrency)
        self._stop_at = math.inf

    @property
    def stopping(self) -> bool:
        return self._stop_at < math.inf

    def begin_stopping(self) -> None:
        self._stop_at = min(self._stop_at, time.monotonic() + self._jobs.settings.drain_s)

    def run_next(self) -> None:
        """Runs the first queued job, if there is one. Whatever goes wrong here, the reaper puts right."""
        with self._turns:
            while not self.stopping:
                with self.pool.borrow(_RENEW_EVERY_S) as process:
                    if process:
                        with suppress(StoreDownError, FormatError):
                            if not self.stopping and (claimed := self._jobs.claim_next()):
                                self._run(process, claimed)
                        return

    def _run(self, process: Process, claimed: Found) -> None:
        """Runs a job until its end is stored, or it is no longer this attempt's."""
        record = claimed.record
        attempt = record.attempts
        try:
            previous = self._jobs.last_result(record)
            if record.site and not _call(process, "has_site", record.site):
                _call(process, "take_site", record.site, self._jobs.sites.packed(record.site)[1])
            process.start("solve", claimed.blob, previous, record.site, record.corrections, with_updates=True)
            record, ending = self._follow(process, record)
        except ProcessDiedError:
            ending = _Ending(partial(transitions.lose, attempt=attempt))
        except StoreDownError:  # in reading its site, or its stream's last result
            ending = _Ending(partial(transitions.release, attempt=attempt))
        except FormatError:
            return  # a newer release has taken the job over
        except BeamfocusError as error:
            logger.warning(
                "job %s: %s", record.id, error if type(error) is BeamfocusError else type(error).__name__
            )
            ending = _Ending(partial(transitions.fail, attempt=attempt, error=Problem.from_error(error)))
        if ending:
            valid_for_s = valid_for(claimed.blob) if record.kind == "beamforming" else None
            self._end(record, ending, expiry(record.created_at, valid_for_s))

    def _follow(self, process: Process, record: Record) -> tuple[Record, _Ending | None]:
        """Waits for the solver. There is no ending if the job is no longer this attempt's."""
        attempt = record.attempts
        started = time.monotonic()
        renew_at = started + _RENEW_EVERY_S
        allowed = record.size / _READ_BYTES_PER_S + record.time_limit + _KILL_AFTER_LIMIT_S
        kill_at = started + allowed
        latest: dict[str, Any] = {
            "progress": {"stage": "solving", "fraction": 0.0, "best_sinr_db": None},
            "best": None,
        }
        while True:
            returned, value = process.receive(max(renew_at - time.monotonic(), 0))
            if returned:
                return record, _success(attempt, value)
            now = time.monotonic()
            if value:
                latest[value[0]] = value[1]
                if value[0] == "fitting":
                    kill_at = now + (_LONGEST_FIT_S if value[1] else allowed)
                continue
            if now > kill_at:
                process.kill()
                return record, _success(attempt, latest["best"]) if latest["best"] else _out_of_time(record)
            if now > self._stop_at:
                process.kill()
                return record, _Ending(partial(transitions.release, attempt=attempt))
            with suppress(StoreDownError):  # solving goes on through an outage
                progress = latest["progress"] | {"elapsed_s": now - started}
                lease = self._jobs.settings.lease_s
                renewed = self._jobs.apply(
                    record, partial(transitions.renew, attempt=attempt, lease=lease, progress=progress)
                )
                if renewed is None:
                    process.kill()
                    return record, None
                record = renewed
            renew_at = time.monotonic() + _RENEW_EVERY_S

    def _end(self, record: Record, ending: _Ending, valid_until: float | None) -> None:
        """Holds on to the outcome until the store takes it, or this worker stops."""
        while True:
            try:
                if ending.blobs and valid_until:
                    blobs = stamped(ending.blobs["result"], valid_until, self._jobs.store.now())
                    ending = _success(record.attempts, blobs, valid_until)
                self._jobs.apply(record, ending.transition, ending.blobs)
                return
            except FormatError:
                return  # a newer release has taken the job over
            except StoreDownError:
                if time.monotonic() > self._stop_at:
                    return
                time.sleep(_RENEW_EVERY_S)


def _call(process: Process, function: str, *arguments: Any) -> Any:
    """A short one. A process that does not answer in time counts as dead."""
    process.start(function, *arguments)
    returned, value = process.receive(_SHORT_CALL_S)
    if not returned:
        process.kill()
        raise ProcessDiedError
    return value


def _success(attempt: int, blobs: Blobs, valid_until: float | None = None) -> _Ending:
    size = sum(map(len, blobs.values()))
    return _Ending(
        partial(transitions.succeed, attempt=attempt, result_size=size, valid_until=valid_until), blobs
    )


def _out_of_time(record: Record) -> _Ending:
    error = Problem.from_error(TimeLimitError.at_limit(record.time_limit))
    return _Ending(partial(transitions.fail, attempt=record.attempts, error=error))
