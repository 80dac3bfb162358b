"""From runs to proven weights."""

from beamfocus.solver.design import Design, gap_db
from beamfocus.solver.methods.exact.incumbent import Incumbent
from beamfocus.solver.methods.exact.runs import NULL_GOT_IN, SAMPLES_SUFFICE, Improver, Run
from beamfocus.solver.worst_case.guarantee import Guarantee

_MOST_PROOFS = 6
# The zones' proof has a slack of its own, by which the weights are scaled down.
_ZONES_SLACK = 10**-0.002
# Another round of mending must gain this factor.
_WORTH_MENDING = 1.001


class Finisher:
    def __init__(self, best: Incumbent, improver: Improver) -> None:
        self._best = best
        self._improver = improver
        self._last: tuple[Run, Design[Guarantee]] | None = None

    def prove(self, run: Run) -> Design[Guarantee]:
        if self._last is None or self._last[0] is not run:
            best = self._best
            sent = best.transmitter.fit(best.objective, run.outcome.weights, best.options.seed, best.control)
            self._last = run, best.prove(sent, run.worst)
        return self._last[1]

    def prove_best(self, runs: list[Run]) -> None:
        """A proof that finds a worse point adds it to the samples, and that run goes on from there."""
        best = self._best
        improver = self._improver
        for _ in range(_MOST_PROOFS):
            *runs, run = sorted(runs, key=lambda run: run.reached)
            design = self.prove(run)
            seen = design.assessment.lowest_seen
            # Rounding and wiring move the worst points, so there only a null is a surprise.
            expected = NULL_GOT_IN if best.transmitter.steps or design.sent.settings else SAMPLES_SUFFICE
            as_expected = seen >= expected * run.reached * (_ZONES_SLACK if design.assessment.peaks else 1)
            if as_expected or gap_db(best.bound, best.level) <= best.options.gap_goal_db:
                return
            if seen > NULL_GOT_IN * run.reached and not best.control.out_of_time():
                runs.append(
                    mended := improver.mend(run, design.assessment.worst_units, design.assessment.peaks)
                )
                best.lower_the_bound(improver.multipliers(mended.relaxed))
            runs = [each for each in runs if each.reached > _WORTH_MENDING * seen]
            if not runs or best.control.out_of_time():
                return
