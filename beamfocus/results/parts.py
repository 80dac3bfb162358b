"""The parts of a result: its users, its zones, a hybrid array's settings, and what `sdr` found."""

import math
from typing import Any

import numpy as np

from beamfocus.model.receivers import Zone
from beamfocus.model.types import Complex, Real
from beamfocus.planning.solving import Solved
from beamfocus.results.paths import path_results
from beamfocus.schema.replies.result import HybridResult, SdrResult, UserResult, ZoneResult
from beamfocus.schema.request.requests import AnyRequest
from beamfocus.schema.units import decibels
from beamfocus.solver.design import SdrReport
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.linalg import energy
from beamfocus.solver.percentile.channels import channel_source
from beamfocus.solver.percentile.propagation import path_source
from beamfocus.solver.physics.channel import DETUNING
from beamfocus.solver.transmitter.sendable import Parts
from beamfocus.solver.worst_case.guarantee import Peaks


def in_convention(request: AnyRequest, weights: Complex) -> Complex:
    return weights if request.convention == "transmit" else weights.conj()


def user_results(
    request: AnyRequest, solved: Solved[Any], weights: Complex, slot: int | None, share: float
) -> list[UserResult]:
    """The results of one slot's users. The slot has this `share` of the time."""
    link = solved.link
    proof = solved.proof
    source = channel_source(link)
    nominal = (
        link.sinr(solved.design.weights, link.at_centers)
        if proof
        else source.nominal_sinr(solved.design.weights)
    )
    results = [
        UserResult(
            **user.echo(),
            **(_worst_place(request, link, k, proof.worst_points[k]) if proof else {"worst_position": None}),
            power_w=energy(weights[k]),
            worst_case_sinr_db=decibels(sinr) if proof else None,
            nominal_sinr_db=decibels(nominal[k]),
            margin_db=decibels(sinr / user.target) if request.has_targets else None,
            paths=path_results(path_source(link.scene, user), weights[k]) if source.has_shadows else None,
            slot=slot,
            rate=None if slot is None else share * math.log2(1 + sinr),
        )
        for k, (user, sinr) in enumerate(zip(link.scene.users, solved.design.assessment.sinr, strict=True))
    ]
    for result, level in zip(results, solved.trials.levels if solved.trials else (), strict=False):
        result.reliable_sinr_db = decibels(level.sinr)
        result.outage = level.outage if proof else None
        result.reliable_rate = share * math.log2(1 + level.sinr)
        result.mean_rate = level.mean_rate and share * level.mean_rate
        result.correction_db = level.correction_db
        result.sinr_percentiles_db = [
            [float(percent), round(10 * math.log10(sinr), 2)] for percent, sinr in level.percentiles if sinr
        ]
    return results


def _worst_place(request: AnyRequest, link: Downlink, demand: int, point: Real) -> dict[str, Any]:
    position = link.scene.array.from_local(point[:3])
    return {
        "worst_position": position[: max(link.receivers[demand].dimensions)].tolist(),
        "worst_frequency_hz": request.carrier_hz * (1 + point[DETUNING]) if link.scene.half_band else None,
    }


def zone_results(request: AnyRequest, slots: list[Solved[Any]]) -> list[ZoneResult]:
    """Each zone's result, from the slot that is loudest there."""
    peaks: list[Peaks] = [slot.design.assessment.peaks for slot in slots]
    proved = peaks if slots[0].proof else []
    tried = [each.reliable for each in peaks if each.reliable] if proved else peaks
    link = slots[0].link.zones
    assert link is not None
    results = []
    for index, zone in enumerate(link.scene.zones):
        loudest = max(proved or tried, key=lambda each: each.ceilings[index])
        gain = channel_source(link).gain_bound(index) * zone.cap / link.power
        results.append(
            ZoneResult(
                **_worst_place(request, link, index, loudest.points[index]),
                id=zone.id,
                worst_case_power_dbm=_highest_dbm(proved, index, zone),
                reliable_power_dbm=_highest_dbm(tried, index, zone),
                max_power_dbm=10 * math.log10(1e3 * zone.asked_cap),
                path_gain_db=decibels(gain) if gain < math.inf else None,
            )
        )
    return results


def _highest_dbm(peaks: list[Peaks], index: int, zone: Zone) -> float | None:
    share = max((each.ceilings[index] for each in peaks), default=0.0)
    return decibels(1e3 * share * zone.asked_cap) if share < math.inf and not zone.outside_m else None


def hybrid_result(request: AnyRequest, solved: Solved[Any]) -> HybridResult | None:
    if not isinstance(parts := solved.design.sent.settings, Parts):
        return None
    array = solved.link.scene.array
    sign = 1 if request.convention == "transmit" else -1
    phases = np.full((len(parts.phases), len(array)), None)
    phases[:, array.working] = np.where(parts.wired, np.degrees(sign * parts.phases) % 360 % 360, None)
    digital = in_convention(request, parts.digital * math.sqrt(solved.link.power))
    return HybridResult(phases_deg=phases.tolist(), digital=digital)


def sdr_result(sdr: SdrReport) -> SdrResult:
    return SdrResult.model_validate(
        {
            "design_sinr_db": decibels(sdr.design_sinr),
            "steps": [step._asdict() for step in sdr.steps],
            "rank_one_ratio": sdr.rank_one_ratios,
            "recovery": sdr.recovery,
        }
    )
