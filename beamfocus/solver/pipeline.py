"""Scene → a method's design → the radio's limits and steps → guarantee."""

import math
from collections.abc import Callable
from dataclasses import replace

from beamfocus.solver import baselines, radio
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design, Notice, Options
from beamfocus.solver.exact import exact
from beamfocus.solver.guarantee import certify
from beamfocus.solver.problem import Problem, element_loads
from beamfocus.solver.sdr import sdr

Method = Callable[[Problem, Options, Control], Design]

METHODS: dict[str, Method] = {
    "exact": exact,
    "sdr": sdr,
    "nominal": baselines.nominal,
    "rzf": baselines.regularized_zero_forcing,
    "zf": baselines.zero_forcing,
    "mrt": baselines.maximum_ratio,
}


def finish(problem: Problem, design: Design, control: Control) -> Design:
    """Fits a design to the radio and proves it, unless its method already has."""
    if design.guarantee is not None:
        return design
    weights = radio.unrounded(problem, design.weights)
    notices = list(design.notices)
    if problem.scene.radio.constant_modulus:
        notices.append(
            Notice(
                "weights_projected", "The weights were projected to constant modulus. `exact` designs for it."
            )
        )
    elif (used := float(element_loads(weights).sum())) < 0.999:
        detail = (
            f"The weights were scaled down by {-10 * math.log10(used):.2f} dB to meet the per-antenna "
            "limits. `exact` designs for them."
        )
        notices.append(Notice("weights_scaled", detail))
    weights, iq_scale = radio.rounded(problem, weights)
    guarantee = certify(problem, weights, control)
    return replace(design, weights=weights, guarantee=guarantee, iq_scale=iq_scale, notices=tuple(notices))
