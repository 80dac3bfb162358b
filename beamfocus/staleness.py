"""The warning for an answer that came too late."""

from beamfocus.schema.result import Result, ResultWarning


def mark_if_stale(result: Result, age_s: float, valid_for_s: float | None) -> None:
    """A later call, with the job's whole age, replaces the solver's own."""
    if valid_for_s is None or age_s <= valid_for_s:
        return
    detail = (
        f"This answer took {age_s:.3g} s, and valid_for_s is {valid_for_s:g}, so the users may have left "
        "their regions. Raise valid_for_s, or lower time_limit_s and send expires_in_s."
    )
    others = [warning for warning in result.warnings if warning.code != "stale"]
    result.warnings = [ResultWarning(code="stale", detail=detail), *others]
