"""From assessed designs to the result that users see. Without `slots` in the request, there is one slot."""

import math
from itertools import chain
from typing import Any

import numpy as np

from beamfocus.diagnostics.answer import about_answer
from beamfocus.diagnostics.request import about_scene
from beamfocus.model.scene import Scene
from beamfocus.planning.slots import shares_of
from beamfocus.planning.solving import Slots, Solved
from beamfocus.results.parts import hybrid_result, in_convention, sdr_result, user_results, zone_results
from beamfocus.results.promises import as_promised
from beamfocus.schema.replies.result import Result, SlotResult, Timing
from beamfocus.schema.request.requests import AnyRequest, Evaluation
from beamfocus.schema.units import decibels
from beamfocus.solver.control import Control
from beamfocus.solver.transmitter.sendable import IqScale


def report(request: AnyRequest, scene: Scene, slots: Slots, control: Control) -> Result:
    # The model's levels share the time, or a user whose radio is off would get all of it.
    shares = shares_of(list(slots.values()), request.has_targets, request.objective == "proportional_fair")
    solved = [as_promised(slot, scene, group) for group, slot in slots.items()]
    users = []
    rows = []
    summaries = []
    # These come first, since they may be the cause of the others.
    warnings = about_scene(request, scene)
    for index, (group, slot, share) in enumerate(zip(slots, solved, shares, strict=True)):
        number = index if request.slots else None
        if isinstance(request, Evaluation):  # they must come back to the last digit
            weights = request.transmit_weights[list(group)]
        else:
            weights = slot.link.in_watts(slot.design.weights)
        rows.append(weights)
        users += (own := user_results(request, slot, weights, number, share))
        settings = slot.design.sent.settings
        summaries.append(
            SlotResult(
                users=[user.id for user in own],
                share=share,
                power_w=sum(user.power_w for user in own),
                iq_scale=settings.step * math.sqrt(slot.link.power)
                if isinstance(settings, IqScale)
                else None,
                hybrid=hybrid_result(request, slot),
            )
        )
        found = list(about_answer(request, slot, weights, number, control.cut_short))
        warnings += [each for each in found if each not in warnings]
    order = np.argsort(list(chain(*slots)))
    lowest = [min(slot.proof.sinr) if slot.proof else 0.0 for slot in solved]
    reliable = [user.reliable_sinr_db for user in users if user.reliable_sinr_db is not None]
    confidences = [user.confidence for user in users if user.confidence]
    limiting = min(solved, key=lambda slot: slot.margin)
    radio = scene.radio
    result = Result(
        method="evaluation" if isinstance(request, Evaluation) else request.method,
        convention=request.convention,
        precoders=in_convention(request, np.concatenate(rows)[order]),
        worst_case_sinr=min(lowest),
        worst_case_sinr_db=decibels(min(lowest)),
        worst_case_rate=min(share * math.log2(1 + sinr) for share, sinr in zip(shares, lowest, strict=True)),
        holds=("on_average" if scene.diffuse else "always") if limiting.proof else None,
        confidence=min(confidences) if confidences and limiting.proof else None,
        reliable_sinr_db=min(reliable) if len(reliable) == len(users) else None,
        reliability=scene.reliability,
        margin_db=decibels(limiting.margin) if request.has_targets else None,
        limiting_user=_limiting_user(limiting),
        power_w=max(summary.power_w for summary in summaries),
        iq_headroom=radio.iq_headroom,
        phase_bits=None if isinstance(request, Evaluation) else (radio.hybrid or radio).phase_bits,
        users=[users[place] for place in order],
        protected=zone_results(request, solved) if scene.zones else None,
        slots=summaries if request.slots else None,
        warnings=warnings,
        timing=Timing(solve_s=control.elapsed),
        upper_bound_sinr_db=None,
        gap_db=None,
        iq_scale=None,
        starts=None,
        sdr=None,
    )
    if not request.slots:
        _add_the_only_slot(result, solved[0], summaries[0])
    return result


def _limiting_user(solved: Solved[Any]) -> str | int:
    return solved.link.scene.users[np.argmin(solved.design.assessment.sinr / solved.link.targets)].id


def _add_the_only_slot(result: Result, solved: Solved[Any], summary: SlotResult) -> None:
    design = solved.design
    bound, _, least_power = design.bound
    result.iq_scale = summary.iq_scale
    result.hybrid = summary.hybrid
    result.starts = design.start_count
    result.sdr = sdr_result(design.sdr) if design.sdr else None
    result.lower_bound_power_w = least_power
    if solved.link.targets.max() == 1:
        result.upper_bound_sinr_db = decibels(bound)
    if least_power:
        result.gap_db = decibels(summary.power_w / least_power)
    elif bound and design.assessment.lowest:
        result.gap_db = decibels(bound / design.assessment.lowest)
