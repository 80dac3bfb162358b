"""`exact`: the search's best weights, which must also beat some simple ones."""

from contextlib import suppress

import numpy as np

from beamfocus.solver.control import Control, OutOfTimeError
from beamfocus.solver.design import Design, Options, WarmStart, gap_db
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.methods import baselines
from beamfocus.solver.methods.exact.incumbent import Incumbent
from beamfocus.solver.methods.exact.starts import one_element_each
from beamfocus.solver.methods.exact.strategy import GOOD_GAP_DB, Strategy
from beamfocus.solver.sampling.samples import Samples

# Above this many elements × (users + beamwidths) for each second of the limit, the search may leave no time.
_HEAVY = 1700
_LINEAR_BASELINES = (baselines.regularized_zero_forcing, baselines.zero_forcing, baselines.maximum_ratio)


def exact(link: Downlink, options: Options, control: Control) -> Design:
    best, scene = Incumbent(link, options, control), link.scene
    work = (
        link.element_count
        * link.path_count
        * (link.demand_count + sum(scene.beamwidths) + sum(scene.band_beamwidths))
    )
    simple_first = work > _HEAVY * control.time_limit
    if simple_first:
        _try_simple_weights(best)
    with suppress(OutOfTimeError):
        samples = Samples(link, control)
        if any(samples.surrounded) and not simple_first:
            simple_first = True
            _try_simple_weights(best)
        Strategy(best, samples).run()
    if not simple_first:
        _try_simple_weights(best)
    if (previous := options.warm_start) and control.may_prove():
        _try_last_weights(best, previous)
    for method in (
        _LINEAR_BASELINES if gap_db(best.bound, best.level) > max(GOOD_GAP_DB, options.gap_goal_db) else ()
    ):
        if control.may_prove():
            best.challenge(method(link, options, control).weights)
    design = best.design
    assert design is not None
    return design


def _try_last_weights(best: Incumbent, previous: WarmStart) -> None:
    link, transmitter = best.link, best.transmitter
    weights = link.from_watts(previous.weights)
    if transmitter.steps and np.array_equal(previous.centers, link.scene.centers):
        # They arrive with the right phase already, and turning them would take them off their steps.
        best.challenge_as_sent(transmitter.rounded(transmitter.project(weights)))
    else:
        best.challenge(weights)


def _try_simple_weights(best: Incumbent) -> None:
    """One nearby element for each user, which leaves no null in any region, and `nominal`'s weights."""
    link = best.link
    single, alone = one_element_each(link.estimates)
    if alone >= best.level:
        best.challenge(*baselines.share_power(link.estimates, single, link.scene.diffuse, link.targets))
    if best.control.may_prove():
        best.challenge(*baselines.nominal_optimum(link.estimates, link.scene.diffuse, link.targets))
