"""From proven designs to the result that users see."""

import math
from itertools import chain
from typing import Any

import numpy as np

from beamfocus.advice import about_design
from beamfocus.caveats import about_model
from beamfocus.goal_advice import about_goals
from beamfocus.model.types import Complex, Real
from beamfocus.planning.estimate import Group
from beamfocus.planning.slots import shares_of
from beamfocus.planning.solving import Solved
from beamfocus.schema.request import AnyRequest, Evaluation
from beamfocus.schema.result import Result
from beamfocus.schema.units import decibels
from beamfocus.solver.control import Control
from beamfocus.solver.design import SdrReport
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.guarantee.zones import focused_power
from beamfocus.solver.numerics.linalg import energies
from beamfocus.solver.physics.channel import DETUNING
from beamfocus.solver.transmitter.base import Parts

Fields = dict[str, Any]


def report(request: AnyRequest, solved: Solved, control: Control) -> Result:
    return Result.model_validate(_fields(request, solved, control))


def report_slots(request: AnyRequest, slots: dict[Group, Solved], control: Control) -> Result:
    """Each slot is reported as a scene of its own, and those reports are joined."""
    parts, shares = (
        [_fields(request, slot, control, index) for index, slot in enumerate(slots.values())],
        shares_of(list(slots.values()), request.has_targets),
    )
    order = np.argsort(list(chain(*slots)))
    users = [
        user
        | {"slot": index, "rate": share * math.log2(1 + sinr)}
        | {name: share * user[name] for name in ("reliable_rate", "mean_rate") if name in user}
        for index, (part, slot, share) in enumerate(zip(parts, slots.values(), shares, strict=True))
        for user, sinr in zip(part["users"], slot.design.proved.sinr, strict=True)
    ]
    weakest, margins = (
        min(parts, key=lambda part: part["worst_case_sinr"]),
        [slot.margin for slot in slots.values()],
    )
    limiting = parts[margins.index(min(margins))]
    loudest = [
        max(zone, key=lambda each: each["ceiling"])
        for zone in zip(*(part["protected"] or () for part in parts), strict=True)
    ]
    warnings = {tuple(warning.values()): warning for part in parts for warning in part["warnings"]}
    summaries = [
        {name: part[name] for name in ("power_w", "iq_scale", "hybrid")}
        | {"users": [user["id"] for user in part["users"]], "share": share}
        for part, share in zip(parts, shares, strict=True)
    ]
    return Result.model_validate(
        weakest
        | dict.fromkeys(
            ("upper_bound_sinr_db", "gap_db", "lower_bound_power_w", "iq_scale", "starts", "sdr", "hybrid")
        )
        | {
            "precoders": np.concatenate([part["precoders"] for part in parts])[order],
            "worst_case_rate": min(user["rate"] for user in users),
            "reliable_sinr_db": _lowest_reliable(users),
            "margin_db": limiting["margin_db"],
            "limiting_user": limiting["limiting_user"],
            "power_w": max(part["power_w"] for part in parts),
            "users": [users[place] for place in order],
            "protected": loudest or None,
            "slots": summaries,
            "warnings": list(warnings.values()),
            "timing": {"solve_s": control.elapsed},
        }
    )


def _fields(request: AnyRequest, solved: Solved, control: Control, slot: int | None = None) -> Fields:
    (link, design), scene, guarantee = solved, solved.link.scene, solved.design.proved
    weights = link.in_watts(design.weights) if design.as_given is None else design.as_given
    given = isinstance(request, Evaluation)
    powers, has_targets = energies(weights).tolist(), request.has_targets
    nominal, proven = link.sinr(design.weights, link.at_centers).tolist(), guarantee.sinr
    users = [
        {
            **user.echo(),
            "power_w": powers[k],
            "worst_case_sinr_db": decibels(proven[k]),
            "nominal_sinr_db": decibels(nominal[k]),
            "margin_db": decibels(proven[k] / user.target) if has_targets else None,
            **worst,
        }
        for k, (user, worst) in enumerate(
            zip(scene.users, _worst(request, link, guarantee.worst_points), strict=True)
        )
    ]
    reliable = design.trials.levels if design.trials else []
    for user, level in zip(users, reliable, strict=False):
        user |= {
            "reliable_sinr_db": decibels(level.sinr),
            "outage": level.outage,
            "reliable_rate": math.log2(1 + level.sinr),
            "mean_rate": level.mean_rate,
        }
    levels = [sinr / target for sinr, target in zip(proven, guarantee.targets, strict=True)]
    lowest, bound, radio = min(levels), design.upper_bound, scene.radio
    gap = (
        sum(powers) / design.least_power
        if design.least_power
        else bound / lowest
        if bound and lowest
        else None
    )
    notices = chain(
        about_design(scene, design, powers, control, request.gap_goal_db or 0.0, slot),
        about_model(request, link, design),
        about_goals(request, solved) if has_targets or scene.zones else (),
    )
    return {
        "method": "evaluation" if given else request.method,
        "convention": request.convention,
        "precoders": _in_convention(request, weights),
        "worst_case_sinr": min(proven),
        "worst_case_sinr_db": decibels(min(proven)),
        "worst_case_rate": math.log2(1 + min(proven)),
        "holds": "on_average" if scene.diffuse else "always",
        "reliable_sinr_db": _lowest_reliable(users),
        "reliability": scene.reliability,
        "upper_bound_sinr_db": decibels(bound) if max(guarantee.targets) == 1 else None,
        "gap_db": decibels(gap),
        "margin_db": decibels(solved.margin) if has_targets else None,
        "lower_bound_power_w": design.least_power,
        "limiting_user": scene.users[levels.index(lowest)].id,
        "power_w": sum(powers),
        "iq_scale": design.iq_scale and design.iq_scale * math.sqrt(link.power),
        "iq_headroom": radio.iq_headroom,
        "phase_bits": None if given else radio.hybrid.phase_bits if radio.hybrid else radio.phase_bits,
        "starts": design.start_count,
        "users": users,
        "protected": _zones(request, solved) if design.peaks else None,
        "hybrid": design.parts and _hybrid(request, link, design.parts),
        "sdr": design.sdr and _sdr(design.sdr),
        "warnings": [notice._asdict() for notice in notices],
        "timing": {"solve_s": control.elapsed},
    }


def _lowest_reliable(users: list[Fields]) -> float | None:
    levels: list[float] = [level for user in users if (level := user.get("reliable_sinr_db")) is not None]
    return min(levels) if len(levels) == len(users) else None


def _in_convention(request: AnyRequest, weights: Complex) -> Complex:
    return weights if request.convention == "transmit" else weights.conj()


def _worst(request: AnyRequest, link: Downlink, points: Real) -> list[Fields]:
    """Each of the scene's users', or zones', worst position and frequency."""
    scene = link.scene
    return [
        {
            "worst_position": position[: max(user.dimensions)],
            "worst_frequency_hz": request.carrier_hz * (1 + point[DETUNING]) if scene.half_band else None,
        }
        for user, position, point in zip(
            scene.users, link.from_local(points).tolist(), points.tolist(), strict=True
        )
    ]


def _zones(request: AnyRequest, solved: Solved) -> list[Fields]:
    zones, peaks = solved.link.zones, solved.design.peaks
    assert zones and peaks
    focused = [focused_power(zones, zone) for zone in range(zones.demand_count)]
    return [
        {
            "id": zone.id,
            "ceiling": ceiling,
            "worst_case_power_dbm": decibels(1e3 * ceiling * zone.noise_power)
            if ceiling < math.inf
            else None,
            "max_power_dbm": decibels(1e3 * zone.noise_power),
            "path_gain_db": decibels(focus * zone.noise_power / zones.power) if focus < math.inf else None,
            **worst,
        }
        for zone, ceiling, focus, worst in zip(
            zones.scene.users,
            peaks.ceilings.tolist(),
            focused,
            _worst(request, zones, peaks.points),
            strict=True,
        )
    ]


def _hybrid(request: AnyRequest, link: Downlink, parts: Parts) -> Fields:
    array, sign = link.scene.array, 1 if request.convention == "transmit" else -1
    phases = np.full((len(parts.phases), len(array)), None)
    phases[:, array.working] = np.where(parts.wired, np.degrees(sign * parts.phases) % 360 % 360, None)
    return {
        "phases_deg": phases.tolist(),
        "digital": _in_convention(request, parts.digital * math.sqrt(link.power)),
    }


def _sdr(sdr: SdrReport) -> Fields:
    return {
        "design_sinr_db": decibels(sdr.design_sinr),
        "steps": [step._asdict() for step in sdr.steps],
        "rank_one_ratio": sdr.rank_one_ratios,
        "recovery": sdr.recovery,
    }
