"""A method's proposal → the radio's limits and steps → an assessed design."""

import math
from dataclasses import replace
from typing import Any

from beamfocus.solver.design import Design, MethodOutput
from beamfocus.solver.numerics.linalg import energy
from beamfocus.solver.objectives.base import Objective
from beamfocus.solver.transmitter import transmitter_of

# Weights that use this share of the budget count as not scaled down.
_FULL_POWER = 0.999


def finish(objective: Objective[Any], found: MethodOutput) -> Design[Any]:
    """Fits a proposal to the radio and assesses it. A design has had both."""
    if isinstance(found, Design):
        return objective.adopt(found)
    transmitter = transmitter_of(objective.link)
    design = replace(
        objective.assess(transmitter.send(found.weights)), findings=found.findings, sdr=found.sdr
    )
    if transmitter.projection:
        return design.noting("projected", to=transmitter.projection)
    if (used := energy(transmitter.unrounded(found.weights).ravel())) < _FULL_POWER:
        return design.noting("scaled", decibels=-10 * math.log10(used))
    return design
