"""A solve's time, and who hears of its progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter

# Optimisers stop at this share of the limit, which leaves time to prove what they found.
_DESIGN_SHARE = 0.8
# They stop sooner if that leaves no time for this many proofs.
_PROOFS_RESERVED = 1.5
# A proof may run past the limit by a share of it, within these bounds, so that a tiny limit gets an answer.
_GRACE_SHARE, _LEAST_GRACE_S, _MOST_GRACE_S = 0.1, 0.035, 0.5
# Work that is over sooner than this tells nobody of its progress.
REPORT_EVERY_S = 0.2


class OutOfTimeError(Exception):
    """Ends work that has nothing to show until it is complete. It never leaves the solver."""


@dataclass
class Control:
    """A solve's clock and its progress.

    `cut_short` says that time has changed the answer, and puts a warning on the result.
    """

    time_limit: float = 60.0
    on_progress: Callable[[str, float], None] | None = None
    cut_short: bool = False
    reserved_s: float = 0.0  # for what follows the proof
    proof_s: float = 0.0  # what a proof has been seen to take
    started: float = field(default_factory=lambda: perf_counter())
    whole: "Control | None" = None  # that this is a part of
    _reported: float = 0.0

    @property
    def elapsed(self) -> float:
        return perf_counter() - self.started

    @property
    def design_time_left(self) -> float:
        usable = self.time_limit - self.reserved_s
        return min(_DESIGN_SHARE * usable, usable - _PROOFS_RESERVED * self.proof_s) - self.elapsed

    @property
    def proof_time_left(self) -> float:
        grace = min(_LEAST_GRACE_S + _GRACE_SHARE * self.time_limit, _MOST_GRACE_S)
        left = self.time_limit + grace - self.elapsed
        return min(left, self.whole.proof_time_left) if self.whole else left

    @contextmanager
    def part(self, share: float) -> Iterator["Control"]:
        """A control for one of several solves, with this share of the time that is left."""
        left = max(self.time_limit - self.reserved_s - self.elapsed, 0.0)
        yield (part := Control(share * left, whole=self))
        self.cut_short |= part.cut_short

    def out_of_time(self) -> bool:
        """Whether to stop optimising. Ask only with work left to do: a yes puts a warning on the result."""
        self.cut_short |= (late := self.design_time_left <= 0)
        return late

    def may_prove(self) -> bool:
        """Whether there is time to start another proof. A no puts the same warning on the result."""
        self.cut_short |= (late := self.proof_time_left <= 0)
        return not late

    def check(self) -> None:
        if self.out_of_time():
            raise OutOfTimeError

    def progress(self, stage: str, fraction: float) -> None:
        if self.whole:
            self.whole.progress(stage, fraction)
        elif self.on_progress and self.elapsed > self._reported + REPORT_EVERY_S:
            self._reported = self.elapsed
            self.on_progress(stage, fraction)
