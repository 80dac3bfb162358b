"""A method's design → the radio's limits and steps → guarantee."""

import math
from dataclasses import replace

from beamfocus.model.notice import Notice
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design, Options
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.linalg import energy
from beamfocus.solver.proving import prove
from beamfocus.solver.transmitter import transmitter_of

# Weights that use this share of the budget count as not scaled down.
_FULL_POWER = 0.999


def finish(link: Downlink, design: Design, options: Options, control: Control) -> Design:
    """Fits a design to the radio and proves it, unless its method already has."""
    if design.guarantee is not None:
        return design
    transmitter, notices = transmitter_of(link), list(design.notices)
    if transmitter.projection:
        detail = f"The weights were projected to {transmitter.projection}. `exact` designs for it."
        notices.append(Notice("weights_projected", detail))
    elif (
        len(link.element_limits)
        and (used := energy(transmitter.unrounded(design.weights).ravel())) < _FULL_POWER
    ):
        detail = (
            f"The weights were scaled down by {-10 * math.log10(used):.2f} dB to meet the per-antenna "
            "limits. `exact` designs for them."
        )
        notices.append(Notice("weights_scaled", detail))
    proved = prove(link, transmitter.send(design.weights), control, options.precision)
    return replace(proved, sdr=design.sdr, notices=tuple(notices))
