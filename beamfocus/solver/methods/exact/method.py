"""`exact`: the search's best weights, which must also beat some simple ones."""

from contextlib import suppress

from beamfocus.solver.control import Control, OutOfTimeError
from beamfocus.solver.design import Design, Options
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.methods import baselines
from beamfocus.solver.methods.exact.incumbent import Incumbent
from beamfocus.solver.methods.exact.search import GOOD_GAP_DB, Search, gap_db
from beamfocus.solver.methods.exact.starts import one_element_each
from beamfocus.solver.sampling.samples import Samples

# Above this many elements × (users + beamwidths) for each second of the limit, the search may leave no time.
_HEAVY = 1700
_LINEAR_BASELINES = (baselines.regularized_zero_forcing, baselines.zero_forcing, baselines.maximum_ratio)


def exact(link: Downlink, options: Options, control: Control) -> Design:
    best, scene = Incumbent(link, options, control), link.scene
    work = link.element_count * (link.demand_count + sum(scene.beamwidths))
    simple_first = work > _HEAVY * control.time_limit
    if simple_first:
        _try_simple_weights(best)
    with suppress(OutOfTimeError):
        Search(best, Samples(link, control)).run()
    if not simple_first:
        _try_simple_weights(best)
    if options.warm_start and control.proof_time_left > 0:
        best.challenge_as_sent(best.transmitter.as_sent(link.from_watts(options.warm_start.weights)))
    for method in _LINEAR_BASELINES if gap_db(best.bound, best.sinr) > GOOD_GAP_DB else ():
        if control.proof_time_left > 0:
            best.challenge(method(link, options, control).weights)
    design = best.design
    assert design is not None
    return design


def _try_simple_weights(best: Incumbent) -> None:
    """One nearby element for each user, which leaves no null in any region, and `nominal`'s weights."""
    link = best.link
    best.challenge(
        *baselines.share_power(link.estimates, one_element_each(link.estimates), link.scene.diffuse)
    )
    if best.control.proof_time_left > 0:
        best.challenge(*baselines.nominal_optimum(link.estimates, link.scene.diffuse))
    else:
        best.control.cut_short = True
