"""Which starts are tried, and how far the bound is tightened."""

from dataclasses import replace

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.solver.design import WarmStart, gap_db
from beamfocus.solver.methods.exact.finishing import Finisher
from beamfocus.solver.methods.exact.incumbent import Incumbent
from beamfocus.solver.methods.exact.runs import Improver, Run
from beamfocus.solver.methods.exact.starts import VERY_WIDE, cold_starts, second_beams, warm_start
from beamfocus.solver.optimizers.descent import Descent, Stage
from beamfocus.solver.transmitter.digital import Whitened
from beamfocus.solver.worst_case.bound.tightening import tighten
from beamfocus.solver.worst_case.optimizers import Outcome
from beamfocus.solver.worst_case.optimizers.sqp import Sqp

# Above this gap, the bound is tightened.
TIGHT_GAP_DB = 0.06
# Above this, a second descent gets a turn.
GOOD_GAP_DB = 0.1
# Above this, other starts do.
WIDE_GAP_DB = 0.5
# Other starts race: all take the first leg, and this many of the best take each further one.
_LEGS = ((None, Stage(8, 24)), (3, Stage(8, 40)), (2, Stage(32, 30)))
# After the race, a start is finished if it has this share of the leader's SINR.
_CONTENDER = 0.85
# A stream's answer is kept, with no other start, while its gap is under this.
_KEEP_GAP_DB = 1.5
# Its gap must also grow by no more than this.
_KEEP_GROWTH_DB = 0.25
# A descent on the bound follows above this gap.
_DESCEND_ABOVE_DB = 0.09
# The bound is left alone if less than this part of the gap can be its own.
_BOUNDS_PART = 0.1
# With reflections that descent is slow, and ends at this gap.
_REFLECTED_GAP_DB = 0.15
# Under this SINR, or this share of a bound below 1, a start has let reflections cancel a signal.
_CANCELLED = 0.01


class Strategy:
    """Runs are compared by the lowest SINR seen. Only the best is proved, unless its proof finds worse."""

    def __init__(self, best: Incumbent) -> None:
        self.best = best
        self.samples = best.objective.samples
        self.control = best.control
        self.options = best.options
        self.improver = Improver(best.objective, best.transmitter)
        self._finisher = Finisher(best, self.improver)
        self.runs: list[Run] = []
        # What the relaxation is known to reach, now and at the last tightening. No bound falls below it.
        self._relaxed_sinr = self._tightened_at = 0.0
        self._slack_db = self.options.precision.slack_db

    def run(self) -> None:
        previous = self.options.warm_start
        if not (previous and self._follow(previous)):
            starts = cold_starts(self.samples, self.options.seed)
            self._first_attempt(next(starts))
            if self._may_gain(WIDE_GAP_DB):
                self._finisher.prove(self._leader)  # the race takes a while
                self._race(list(starts))
                self._tighten_bound()
        self._finisher.prove_best(self.runs)

    @property
    def _leader(self) -> Run:
        return max(self.runs, key=lambda run: run.reached)

    @property
    def _gap_db(self) -> float:
        """What the gap will be if the proof finds no worse point, but for the cost of rounding."""
        return gap_db(self.best.bound, self._leader.reached) + self._slack_db

    def _open(self, good_enough_db: float) -> bool:
        """Whether there is more than that, and more than the goal, to gain, and time for it."""
        return self._gap_db > max(good_enough_db, self.options.gap_goal_db) and not self.control.out_of_time()

    @property
    def _free_sinr(self) -> float:
        """The best that a run reached before the transmitter's constraint."""
        return max(
            run.relaxed.lowest if self.best.transmitter.constraint else run.reached for run in self.runs
        )

    def _may_gain(self, decibels: float) -> bool:
        """Whether another start could gain that much. Starts differ only in their free weights."""
        if self.samples.link.mirrors and not self._starts_differ:
            return False
        return self._open(decibels) and gap_db(self.best.bound, self._free_sinr) + self._slack_db > decibels

    @property
    def _starts_differ(self) -> bool:
        """Whether other starts may lead to other optima.

        With reflections the bound can be loose by several dB, so a gap alone calls for no other start.
        """
        samples = self.samples
        cancelled = self._free_sinr < _CANCELLED * min(self.best.bound, 1.0)
        return cancelled or any(samples.surrounded) or samples.reach.max() > VERY_WIDE

    def _add(self, free: Outcome, near: Complex | None = None) -> None:
        self.runs.append(run := self.improver.complete(free, near))
        self._relaxed_sinr = max(self._relaxed_sinr, self._free_sinr)
        self.best.lower_the_bound(self.improver.multipliers(run.relaxed))

    def _first_attempt(self, start: Complex) -> None:
        improver = self.improver
        link = self.samples.link
        self.best.start_count += 1
        # SQP is far quicker, but only from a start that is close, as it is for a compact array.
        surrounded = any(self.samples.surrounded)
        if not Sqp.models(link.scene) or surrounded:
            self._add(improver.by_descent(start))
        elif improver.sqp_applies:
            self._add(improver.by_sqp(start))
        else:
            # The solution for the pooled power is close, and its multipliers bound this problem too.
            pooled = improver.by_sqp(start)
            self.best.lower_the_bound(improver.multipliers(pooled))
            self._add(improver.by_descent(pooled.weights))
        self._tighten_bound()
        if not surrounded and self._may_gain(GOOD_GAP_DB):
            if improver.sqp_applies:
                self._add(improver.by_descent(start))
            else:
                self._add(improver.by_descent(self._leader.relaxed.weights, patient=True))
            self._tighten_bound()

    def _race(self, field: list[Complex]) -> None:
        self.best.start_count += len(field)
        for places, stage in _LEGS:
            outcomes = [self.improver.descend(Descent([stage], Whitened), each) for each in field[:places]]
            outcomes.sort(key=lambda outcome: outcome.lowest, reverse=True)
            field = [outcome.weights for outcome in outcomes]
        for outcome in outcomes:
            if outcome.lowest > _CONTENDER * self._free_sinr and self._may_gain(WIDE_GAP_DB):
                self._add(self.improver.by_descent(outcome.weights, first_stage=1))

    def _follow(self, previous: WarmStart) -> bool:
        """Starts from a stream's last answer, and says whether that is enough."""
        improver = self.improver
        start = warm_start(self.samples, previous)
        self.best.start_count += 1
        was_close = improver.sqp_applies and previous.gap_db <= WIDE_GAP_DB
        self._add(
            improver.by_sqp(start) if was_close else improver.by_descent(start, first_stage=1), near=start
        )
        if self._gap_db > previous.gap_db + GOOD_GAP_DB or self._open(WIDE_GAP_DB):
            self._tighten_bound()
        if not self._may_gain(WIDE_GAP_DB):
            return True
        # A wider gap may hide a poor optimum, so such an answer is followed for one fix after a full search.
        trusted = previous.searched or self._gap_db <= _KEEP_GAP_DB
        changed_db = abs(gap_db(previous.sinr, self._leader.reached))
        steady = self._gap_db <= previous.gap_db + _KEEP_GROWTH_DB and changed_db <= 2 * WIDE_GAP_DB
        return trusted and steady

    def _tighten_bound(self) -> None:
        """Tightens the bound by a run with two beams for each user, and then by a descent on it."""
        best = self.best
        samples = self.samples
        relaxed = self._leader.relaxed
        if self._relaxed_sinr <= self._tightened_at or not self._bound_is_open(TIGHT_GAP_DB):
            return
        self._finisher.prove(self._leader)  # a tight bound is worth nothing without weights
        if self.control.out_of_time():
            return
        multipliers = self.improver.multipliers(relaxed)
        if Sqp.models(samples.link.scene):
            beams = np.vstack([relaxed.weights, second_beams(samples, relaxed.weights)])
            outcome = self.improver.with_two_beams(relaxed, beams)
            if self.improver.sqp_applies:
                self._relaxed_sinr = max(self._relaxed_sinr, outcome.lowest)
            if best.lower_the_bound(doubled := self.improver.multipliers(outcome)):
                multipliers = replace(doubled, prices=multipliers.prices)
        enough_db = max(_REFLECTED_GAP_DB * bool(samples.link.mirrors), self.options.gap_goal_db)
        if self._bound_is_open(max(_DESCEND_ABOVE_DB, enough_db)):
            enough = self._leader.reached * 10 ** ((enough_db - self._slack_db) / 10)
            best.lower_the_bound(tighten(samples.link, multipliers, self.control, enough))
        self._tightened_at = self._relaxed_sinr

    def _bound_is_open(self, good_enough_db: float) -> bool:
        """Whether the gap is wider than that, and a fair part of it may be the bound's."""
        return (
            self._open(good_enough_db)
            and gap_db(self.best.bound, self._relaxed_sinr) > _BOUNDS_PART * self._gap_db
        )
