"""Reports of what users measured, which correct their reliable levels. The state travels in the result."""

import math
from dataclasses import replace
from typing import NamedTuple

from beamfocus.diagnostics.mismatch import model_mismatch
from beamfocus.model.scene import Scene
from beamfocus.model.trials import DEFAULT_RELIABILITY
from beamfocus.schema.replies.result import Result, UserResult
from beamfocus.schema.request.requests import Request
from beamfocus.schema.request.user import UserSpec

# In dB. The n-th report's step is the first over √n, and at least the last.
_FIRST_STEP = 3.0
_LAST_STEP = 0.3


class Correction(NamedTuple):
    decibels: float = 0.0
    reports: int = 0
    kept: int = 0

    def after(self, was_kept: bool, reliability: float) -> "Correction":
        """The steps up and down cancel when just the promised share is kept."""
        step = max(_LAST_STEP, _FIRST_STEP / math.sqrt(self.reports + 1))
        return Correction(
            self.decibels + step * (reliability - was_kept), self.reports + 1, self.kept + was_kept
        )


def corrections_for(request: Request, scene: Scene, previous: Result | None) -> list[Correction]:
    """One for each user, with its new report taken in."""
    earlier = {user.id: user for user in previous.users} if previous else {}
    reliability = (previous and previous.reliability) or scene.reliability or DEFAULT_RELIABILITY
    # Once a user has joined or left, an index no longer says who is who.
    same_count = len(earlier) == len(scene.users)
    return [
        _updated(spec, earlier.get(user.id) if same_count or spec.id is not None else None, reliability)
        for spec, user in zip(request.users, scene.users, strict=True)
    ]


def _updated(spec: UserSpec, last: UserResult | None, reliability: float) -> Correction:
    state = Correction()
    if last and last.reports:
        state = Correction(last.correction_db or 0.0, last.reports, round((last.kept or 0) * last.reports))
    levels = [spec.promised_sinr_db, *([last.reliable_sinr_db, last.worst_case_sinr_db] if last else [])]
    promised = next((level for level in levels if level is not None), None)
    if spec.measured_sinr_db is None or promised is None:
        return state
    return state.after(spec.measured_sinr_db >= promised, reliability)


def allowing_for(corrections: list[Correction], scene: Scene, raises_targets: bool) -> Scene:
    """The scene to design for. A corrected level meets its target if the model's meets a higher one."""
    if not any(each.reports for each in corrections):
        return scene
    users = [
        replace(user, target=user.target * 10 ** (raises_targets * each.decibels / 10))
        for user, each in zip(scene.users, corrections, strict=True)
    ]
    return replace(scene, users=tuple(users), asked_reliability=scene.reliability or DEFAULT_RELIABILITY)


def correct(result: Result, request: Request, corrections: list[Correction]) -> None:
    for user, spec, each in zip(result.users, request.users, corrections, strict=True):
        user.measured_sinr_db = spec.measured_sinr_db
        if not each.reports:
            continue
        user.correction_db = each.decibels
        user.reports = each.reports
        user.kept = each.kept / each.reports
        result.warnings += model_mismatch(user)
        if user.reliable_sinr_db is not None:
            user.reliable_sinr_db -= each.decibels
            share = result.slots[user.slot or 0].share if result.slots else 1.0
            user.reliable_rate = share * math.log2(1 + 10 ** (user.reliable_sinr_db / 10))
            if result.slots and not result.has_proof:
                user.rate = user.reliable_rate
    if result.reliable_sinr_db is not None and any(each.reports for each in corrections):
        lowest = min(result.users, key=lambda user: user.reliable_sinr_db or 0.0)
        result.reliable_sinr_db = lowest.reliable_sinr_db
        if not result.has_proof and result.margin_db is None:
            result.limiting_user = lowest.id
