"""The warning that a user's reports disagree with the model."""

from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.schema.replies.corrections import Correction

MISMATCH_DB = 3.0


def model_mismatch(user: Correction) -> Warnings:
    if user.correction_db > MISMATCH_DB:
        detail = (
            f"Reports have taken {user.correction_db:.1f} dB off the level of user {user.id}, so the model "
            "does not describe its link. Check its radio, its region and its noise, or send a new `survey`."
        )
        yield warning("model_mismatch", detail)
    elif user.correction_db < -MISMATCH_DB:
        detail = (
            f"The reports of user {user.id} lie over {MISMATCH_DB:g} dB above the model's level. Check that "
            "they are in dB, and check its noise. Its level is raised no higher than it could get alone."
        )
        yield warning("model_mismatch", detail)
