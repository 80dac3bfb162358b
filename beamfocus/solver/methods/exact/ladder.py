"""A hybrid array's phases, designed at fixed rungs of power and judged at the power that was asked for.

Wiring ends in a local optimum that the slightest change of power can alter by several dB. The rungs are
the same for every request, so more power only adds to the designs that are judged, and is never worse.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from beamfocus.model.scene import Scene
from beamfocus.solver.control import Control, OutOfTimeError
from beamfocus.solver.design import Design, Options, gap_db
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.methods.exact.incumbent import Incumbent
from beamfocus.solver.transmitter.hybrid import Hybrid
from beamfocus.solver.transmitter.sendable import Parts
from beamfocus.solver.worst_case.guarantee import Guarantee

_RUNG_DB = 5
_MOST_RUNGS = 8
# Lower rungs are left out once a rung's bound is no more than this above the level that is proved.
_MAY_LOSE_DB = 0.3
# Of the time that is left, for each rung and for the bound.
_TIME_SHARE = 0.7
# Shares of the power are rounded to this many digits, so that a rung is the same to the last bit.
_DIGITS = 12


def descend_ladder(best: Incumbent, solve: Callable[[Downlink, Options, Control], Design[Guarantee]]) -> None:
    """Designs a hybrid array at ever lower powers, and tries each at the full one.

    `solve` designs at one power.
    """
    link = best.link
    control = best.control
    hybrid = Hybrid(link)
    options = replace(best.options, on_best=None)

    def design_for(scene: Scene) -> Design[Guarantee]:
        with control.part(_TIME_SHARE) as part:
            return solve(Downlink.of(scene), options, part)

    top = round(10 * math.log10(link.power) / _RUNG_DB)
    for rung in range(top, top - _MOST_RUNGS, -1):
        design = design_for(_at_power(link.scene, 10 ** (rung * _RUNG_DB / 10)))
        parts = design.sent.settings
        assert isinstance(parts, Parts) and design.bound.level
        best.start_count += design.start_count or 0
        with suppress(OutOfTimeError):
            best.challenge_as_sent(hybrid.retune(best.objective, parts, control))
        best.challenge_as_sent(hybrid.at_limits(parts))
        if rung == top and not control.out_of_time():
            digital = replace(link.scene, radio=replace(link.scene.radio, hybrid=None))
            if multipliers := design_for(digital).bound.multipliers:
                best.lower_the_bound(multipliers)
        may_gain_db = gap_db(min(design.bound.level, best.bound), best.level)
        if may_gain_db <= max(_MAY_LOSE_DB, options.gap_goal_db) or control.out_of_time():
            return


def _at_power(scene: Scene, power: float) -> Scene:
    """The scene at another total power, with each antenna's limit in proportion."""
    limits = scene.radio.antenna_power
    if limits is not None:
        limits = np.round(limits / scene.power_budget, _DIGITS) * power
    return replace(scene, radio=replace(scene.radio, total_power=power, antenna_power=limits))
