"""Warnings about targets and protected zones."""

from typing import Any

import numpy as np

from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.planning.solving import Solved
from beamfocus.schema.naming import some
from beamfocus.schema.request.requests import AnyRequest, Evaluation
from beamfocus.schema.units import decibels

# A new proof of weights that were designed for a cap may be this much looser than their first.
_PROOF_SLACK = 1.005


def about_goals(request: AnyRequest, solved: Solved[Any]) -> Warnings:
    if request.has_targets and solved.margin < 1:
        yield warning("targets_missed", _missed(solved, bool(request.slots)))
    peaks = solved.design.assessment.peaks
    if peaks and isinstance(request, Evaluation):
        found = np.maximum(peaks.seen, (peaks.reliable or peaks).seen)
        for zone, ceiling, seen in zip(
            solved.link.scene.zones, peaks.ceilings.tolist(), found.tolist(), strict=True
        ):
            if seen > 1 or (solved.proof and ceiling > _PROOF_SLACK) or (not seen and ceiling > 1):
                amount = f"is {decibels(seen):.2f} dB over" if seen > 1 else "could not be proved to be under"
                yield warning(
                    "zone_exceeded",
                    f"The power in zone {zone.id} {amount} its cap. The precoders were evaluated as given.",
                )


def _missed(solved: Solved[Any], has_slots: bool) -> str:
    scene = solved.link.scene
    design = solved.design
    short = [
        str(user.id)
        for user, sinr in zip(scene.users, design.assessment.sinr, strict=True)
        if sinr < user.target
    ]
    amount = (
        f"up to {decibels(1 / solved.margin):.2f} dB short of the target"
        if solved.margin
        else f"{'guaranteed' if solved.proof else 'promised'} nothing"
    )
    found = f"User(s) {some(short)} are {amount}."
    if design.bound.level is None:
        return f"{found} There is no bound here to say whether the targets are out of reach."
    if (highest := design.bound.level / scene.least_target) < 1:
        remedy = (
            "Lower them, or allow more power"
            if has_slots
            else "Lower them, allow more power, or send `slots`"
        )
        return (
            f"{found} The bound proves the targets out of reach: "
            "no weights for these users together have a margin over "
            f"{decibels(highest):.2f} dB. {remedy}."
        )
    return f"{found} The bound does not rule out weights that meet the targets."
