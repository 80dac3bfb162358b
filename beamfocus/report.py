"""From a proven design to the result that users see."""

import math
from itertools import chain

import numpy as np

from beamfocus.advice import about_design
from beamfocus.caveats import about_model
from beamfocus.model.types import Complex, Real
from beamfocus.schema.request import AnyRequest, Evaluation
from beamfocus.schema.result import Result
from beamfocus.schema.units import decibels
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design, SdrReport
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.linalg import energies
from beamfocus.solver.physics.channel import DETUNING


def report(
    request: AnyRequest,
    link: Downlink,
    design: Design,
    control: Control,
    weights: Complex | None = None,
    received_power: Real | None = None,
) -> Result:
    """`weights`, in √W, stand in for the design's where they must come back to the last digit."""
    scene, guarantee = link.scene, design.guarantee
    assert guarantee is not None
    weights = link.in_watts(design.weights) if weights is None else weights
    powers = energies(np.ascontiguousarray(weights)).tolist()
    nominal = link.sinr(design.weights, link.at_centers).tolist()
    worst_positions, proven = link.from_local(guarantee.worst_points).tolist(), guarantee.sinr
    users = [
        {
            "id": user.id,
            "position": user.region.center[: user.position_dimensions].tolist(),
            "Q": user.region.shape[: user.shape_dimensions, : user.shape_dimensions].tolist(),
            "power_w": powers[k],
            "worst_case_sinr_db": decibels(proven[k]),
            "nominal_sinr_db": decibels(nominal[k]),
            "worst_position": worst_positions[k][: max(user.position_dimensions, user.shape_dimensions)],
        }
        for k, user in enumerate(scene.users)
    ]
    if scene.half_band:
        for user, detuning in zip(users, guarantee.worst_points[:, DETUNING].tolist(), strict=True):
            user["worst_frequency_hz"] = request.carrier_hz * (1 + detuning)
    if design.trials:
        for user, level, outage in zip(users, design.trials.reliable_sinr, design.trials.outage, strict=True):
            user |= {"reliable_sinr_db": decibels(level), "outage": outage}
    lowest, bound = min(proven), design.upper_bound
    return Result.model_validate(
        {
            "method": "evaluation" if isinstance(request, Evaluation) else request.method,
            "convention": request.convention,
            "precoders": weights if request.convention == "transmit" else weights.conj(),
            "worst_case_sinr": lowest,
            "worst_case_sinr_db": decibels(lowest),
            "worst_case_rate": math.log2(1 + lowest),
            "holds": "on_average" if scene.diffuse else "always",
            "upper_bound_sinr_db": decibels(bound),
            "gap_db": decibels(bound / lowest) if bound and lowest else None,
            "limiting_user": scene.users[proven.index(lowest)].id,
            "power_w": sum(powers),
            "iq_scale": design.iq_scale and design.iq_scale * math.sqrt(link.power),
            "starts": design.start_count,
            "users": users,
            "sdr": design.sdr and _sdr(design.sdr),
            "received_power_w": received_power,
            "warnings": [
                notice._asdict()
                for notice in chain(
                    about_design(scene, design, powers, control, request.gap_goal_db or 0.0),
                    about_model(request, link, design),
                )
            ],
            "timing": {"solve_s": control.elapsed},
        }
    )


def _sdr(sdr: SdrReport) -> dict[str, object]:
    return {
        "design_sinr_db": decibels(sdr.design_sinr),
        "steps": [step._asdict() for step in sdr.steps],
        "rank_one_ratio": sdr.rank_one_ratios,
        "recovery": sdr.recovery,
    }
