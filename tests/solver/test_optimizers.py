"""One suite over every optimiser, and the parts that they share."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from beamfocus.solver.control import Control
from beamfocus.solver.design import Options
from beamfocus.solver.methods.exact.runs import Improver
from beamfocus.solver.methods.exact.starts import cold_starts
from beamfocus.solver.numerics.lbfgs import Lbfgs
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.objectives.worst_case import WorstCase
from beamfocus.solver.optimizers.descent import Descent, Stage
from beamfocus.solver.transmitter import transmitter_of
from beamfocus.solver.transmitter.digital import Whitened
from beamfocus.solver.transmitter.steps import PhaseSteps
from beamfocus.solver.worst_case.optimizers.rounding import StepSearch
from beamfocus.solver.worst_case.optimizers.soft_minimum import batch_of, outcome_of, sampled_sinr
from beamfocus.solver.worst_case.optimizers.sqp import Sqp
from beamfocus.solver.worst_case.sampling.dips import find_dips
from beamfocus.solver.worst_case.sampling.region_grid import RegionGrid
from tests.physics import World
from tests.scenes import hard_case, room


class SampledDescent:
    def run(self, samples, weights, control):
        objective = WorstCase(samples.link, Options(), control)
        objective.samples = samples
        weights, stop = Descent([Stage(8, 500), Stage(64, 500)], Whitened).run(objective, weights, control)
        return outcome_of(samples, weights, 64, stop)


OPTIMIZERS = [Sqp(), SampledDescent(), StepSearch(PhaseSteps(0.05).neighbours)]


@pytest.mark.parametrize("optimizer", OPTIMIZERS, ids=lambda each: type(each).__name__)
def test_each_gains_reports_truly_and_says_why_it_stopped(link_of, optimizer):
    samples = RegionGrid(link_of(room(0.08)), Control())
    start = next(cold_starts(samples, 0))
    before, outcome = sampled_sinr(batch_of(samples), start), optimizer.run(samples, start, Control())
    assert (outcome.stop, outcome.lowest > 1.05 * before.min()) == (Stop.CONVERGED, True)
    assert outcome.sinr == pytest.approx(sampled_sinr(batch_of(samples), outcome.weights), rel=1e-4)
    late = optimizer.run(samples, start, Control(0))
    assert (late.stop, late.sinr) == (Stop.OUT_OF_TIME, pytest.approx(before, rel=1e-4))


def test_the_bound_gets_few_points_even_if_one_user_has_all_the_weight(link_of):
    """Its cost grows as the cube of their number, and it cannot be stopped."""
    link = link_of(hard_case("ceiling-balls-15cm")["request"])
    objective = WorstCase(link, Options(), Control())
    samples = objective.samples
    values = (np.arange(len(samples.owners)) < 450).astype(float)
    gathered = Improver(objective, transmitter_of(link)).active(values)
    assert np.count_nonzero(gathered[samples.of(0)]) <= 60
    assert gathered.sum() == pytest.approx(450)


def test_lbfgs_finds_the_foot_of_rosenbrocks_valley():
    lbfgs = Lbfgs(np.full(6, -1.2))
    assert lbfgs.minimize(lambda x: (rosen(x), rosen_der(x)), 3, 0, lambda: False) is Stop.STEP_LIMIT
    assert lbfgs.minimize(lambda x: (rosen(x), rosen_der(x)), 500, 1e-12, lambda: False) is Stop.CONVERGED
    assert lbfgs.point == pytest.approx(1, abs=1e-5)


def test_the_dips_are_as_low_as_brute_force_finds(link_of):
    request = hard_case("hall-balls")["request"]
    samples, world = RegionGrid(link := link_of(request), Control()), World(request)
    outcome = Sqp().run(samples, next(cold_starts(samples, 0)), Control())
    lowest = min(dips.sinr[0] for dips in find_dips(samples, outcome.weights, outcome.sinr))
    assert lowest < 0.99 * outcome.lowest
    assert lowest <= 1.002 * min(world.lowest(link.in_watts(outcome.weights), k) for k in range(8))
