"""The warning that a user's reports disagree with the model."""

from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.schema.replies.result import UserResult

_MISMATCH_DB = 3.0


def model_mismatch(user: UserResult) -> Warnings:
    if user.correction_db and user.correction_db > _MISMATCH_DB:
        detail = (
            f"Reports have taken {user.correction_db:.1f} dB off the level of user {user.id}, so the model "
            "does not describe its link. Check its region and its noise, or send a new `survey`."
        )
        yield warning("model_mismatch", detail)
