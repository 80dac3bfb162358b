"""From runs to proven weights."""

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.solver.design import Design, gap_db
from beamfocus.solver.methods.exact.incumbent import Incumbent
from beamfocus.solver.methods.exact.runs import NULL_GOT_IN, SAMPLES_SUFFICE, Improver, Run
from beamfocus.solver.methods.exact.wiring import wire
from beamfocus.solver.optimizers.objective import batch_of, sampled_sinr
from beamfocus.solver.optimizers.rounding import StepSearch
from beamfocus.solver.transmitter.base import Sendable
from beamfocus.solver.transmitter.hybrid import Hybrid

_MOST_PROOFS = 6
# The zones' proof has a slack of its own, by which the weights are scaled down.
_ZONES_SLACK = 10**-0.002
# Another round of mending must gain this factor, and rounding that leaves this share needs no search.
_WORTH_MENDING, _LOSSLESS = 1.001, 0.998
# With a little dither, weights round differently. While rounding leaves less than this share, it is tried
# again, up to so many times and for so many weights in all. Every other try starts from plain rounding.
_SLIGHT_LOSS, _MOST_TRIES, _ROUNDING_WORK = 0.98, 8, 4096
# In steps, either way. Its mean is 0, so each stream keeps its phase.
_DITHER = 0.3


class Finisher:
    def __init__(self, best: Incumbent, improver: Improver) -> None:
        self._best, self._improver = best, improver
        self._last: tuple[Run, Design] | None = None

    def prove(self, run: Run) -> Design:
        if self._last is None or self._last[0] is not run:
            self._last = run, self._best.prove(self._sendable(run), run.worst)
        return self._last[1]

    def prove_best(self, runs: list[Run]) -> None:
        """A proof that finds a worse point adds it to the samples, and that run goes on from there."""
        best, improver = self._best, self._improver
        for _ in range(_MOST_PROOFS):
            *runs, run = sorted(runs, key=lambda run: run.reached)
            design = self.prove(run)
            seen = design.proved.lowest_seen
            # Rounding and wiring move the worst points, so there only a null is a surprise.
            expected = NULL_GOT_IN if best.transmitter.steps or design.parts else SAMPLES_SUFFICE
            as_expected = seen >= expected * run.reached * (_ZONES_SLACK if design.peaks else 1)
            if as_expected or gap_db(best.bound, best.level) <= best.options.gap_goal_db:
                return
            if seen > NULL_GOT_IN * run.reached and not best.control.out_of_time():
                runs.append(mended := improver.mend(run, design.proved.worst_units, design.peaks))
                best.lower_the_bound(improver.multipliers(mended.relaxed))
            runs = [each for each in runs if each.reached > _WORTH_MENDING * seen]
            if not runs or best.control.out_of_time():
                return

    def _sendable(self, run: Run) -> Sendable:
        transmitter, samples, control = self._best.transmitter, self._improver.samples, self._best.control
        if isinstance(transmitter, Hybrid):
            return wire(transmitter, samples, run.outcome.weights, control)
        weights = transmitter.unrounded(run.outcome.weights)
        if transmitter.steps is None:
            return Sendable(weights)
        batch = batch_of(samples)

        def judge(candidate: Complex) -> float:
            return float(sampled_sinr(batch, candidate).min())

        best = transmitter.rounded(weights, judge)
        reached, tries = judge(best.weights), max(_ROUNDING_WORK // weights.size, 1)
        rng = np.random.default_rng(self._best.options.seed)
        for attempt in range(min(tries, _MOST_TRIES)):
            if (
                reached >= (_SLIGHT_LOSS if attempt else _LOSSLESS) * run.outcome.lowest
                or control.out_of_time()
            ):
                break
            dither = rng.uniform(-_DITHER, _DITHER, weights.shape) if attempt > 1 else 0
            turned = weights * np.exp(1j * dither * transmitter.steps.turn)
            stepped, iq_scale, _ = transmitter.rounded(turned, judge if attempt % 2 == 0 else lambda _: 1.0)
            stepped = np.rint(stepped / iq_scale) if iq_scale else stepped
            if (searched := StepSearch(transmitter.steps).run(samples, stepped, control)).lowest > reached:
                best, reached = transmitter.at_full_power(searched.weights), searched.lowest
        return best
