"""`exact`: the search's best weights, which must also beat some simple ones."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from beamfocus.solver.control import Control, OutOfTimeError
from beamfocus.solver.design import Design, Options, WarmStart, gap_db
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.methods import baselines
from beamfocus.solver.methods.exact.incumbent import Incumbent
from beamfocus.solver.methods.exact.ladder import descend_ladder
from beamfocus.solver.methods.exact.starts import one_element_each
from beamfocus.solver.methods.exact.strategy import GOOD_GAP_DB, Strategy
from beamfocus.solver.worst_case.guarantee import Guarantee

_LINEAR_BASELINES = (baselines.regularized_zero_forcing, baselines.zero_forcing, baselines.maximum_ratio)
# Elements that are this many wavelengths from all others make a panel of their own.
_PANEL_GAP = 10
# Over a region or band of more beamwidths than this, the search and the proof are slow.
_WIDE = 8
_MOST_PANELS = 4
# Of the time that is left, for each panel alone.
_PANEL_SHARE = 0.4
# In radians.
_NEAR_PHASE_0 = 0.25


def exact(link: Downlink, options: Options, control: Control) -> Design[Guarantee]:
    if not link.scene.radio.hybrid:
        return _at_one_power(link, options, control)
    descend_ladder(best := Incumbent(link, options, control), _at_one_power)
    return _after_simple_rivals(best)


def _at_one_power(link: Downlink, options: Options, control: Control) -> Design[Guarantee]:
    best = Incumbent(link, options, control)
    widest = max(
        max(link.scene.beamwidths(user), link.scene.band_beamwidths(user)) for user in link.receivers
    )
    panels_first = best.in_a_hurry or widest > _WIDE
    if panels_first:
        _try_each_panel(best)
    if best.in_a_hurry:
        with best.roughly():
            _try_one_element_each(best)
            if link.zones:  # a descent that is cut short overshoots their caps, and is scaled to nothing
                _try_nominal(best)
    with suppress(OutOfTimeError):
        if any(best.objective.samples.surrounded) and not best.in_a_hurry:
            _try_one_element_each(best)
            _try_nominal(best)
        Strategy(best).run()
    if not panels_first and _may_gain(best):
        _try_each_panel(best)
    return _after_simple_rivals(best)


def _after_simple_rivals(best: Incumbent) -> Design[Guarantee]:
    options = best.options
    control = best.control
    if not best.level or control.may_prove():
        _try_one_element_each(best)
        _try_nominal(best)
    if (previous := options.warm_start) and control.may_prove():
        _try_last_weights(best, previous)
    for method in _LINEAR_BASELINES if _may_gain(best) else ():
        if control.may_prove():
            best.challenge(method(best.link, options, control).weights)
    design = best.design
    assert design is not None
    return design


def _may_gain(best: Incumbent) -> bool:
    return gap_db(best.bound, best.level) > max(GOOD_GAP_DB, best.options.gap_goal_db)


def _try_each_panel(best: Incumbent) -> None:
    """Distant panels draw fine fringes over a region. One panel alone draws none, and is quick to prove."""
    link = best.link
    scene = link.scene
    if best.transmitter.projection:  # it cannot silence the other panels
        return
    panels = scene.array.clusters(_PANEL_GAP * scene.wavelength)
    scenes = [
        scene.with_elements(each) for each in panels if link.demand_count < len(each) < link.element_count
    ]
    links = sorted((Downlink.of(each) for each in scenes), key=lambda each: -each.ceiling)
    options = replace(best.options, warm_start=None, on_best=None)
    for alone in links[:_MOST_PANELS]:
        if alone.ceiling > best.level and not best.control.out_of_time():
            with best.control.part(_PANEL_SHARE) as part:
                weights = link.from_watts(alone.in_watts(exact(alone, options, part).weights))
            best.challenge_as_sent(best.transmitter.rounded(weights))


def _try_last_weights(best: Incumbent, previous: WarmStart) -> None:
    link = best.link
    transmitter = best.transmitter
    weights = link.from_watts(previous.weights)
    if not transmitter.steps:
        best.challenge(weights)
    elif np.array_equal(previous.centers, link.scene.centers):
        # They arrive with the right phase already, and turning them would take them off their steps.
        best.challenge_as_sent(transmitter.rounded(transmitter.project(weights)))
    else:
        # Coarse steps undo a small turn, which leaves the stream with the phase of the user's move.
        sendable = transmitter.send(weights)
        if np.abs(np.angle(np.sum(link.estimates * sendable.weights, axis=1))).max() < _NEAR_PHASE_0:
            best.challenge_as_sent(sendable)


def _try_one_element_each(best: Incumbent) -> None:
    """One nearby element for each user leaves no null in any region, and is quick to prove."""
    link = best.link
    single, alone = one_element_each(link.estimates)
    if alone >= best.level:
        best.challenge(*baselines.share_power(link.estimates, single, link.scene.diffuse, link.targets))


def _try_nominal(best: Incumbent) -> None:
    link = best.link
    if best.control.may_prove():
        best.challenge(*baselines.nominal_optimum(link.estimates, link.scene.diffuse, link.targets))
