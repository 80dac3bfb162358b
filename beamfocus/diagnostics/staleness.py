"""How long a result may be loaded, and the warning once that is over. Times are seconds since 1970."""

from datetime import UTC, datetime

from beamfocus.diagnostics.codes import Code, warning
from beamfocus.schema.replies.result import Result

STALE: Code = "stale"


def expiry(asked_at: float, valid_for_s: float | None) -> float | None:
    """A `valid_for_s` of 0 covers no motion, and never runs out."""
    return asked_at + valid_for_s if valid_for_s else None


def stamp(result: Result, valid_until: float, now: float) -> None:
    """A later call replaces an earlier one."""
    result.valid_until = datetime.fromtimestamp(valid_until, UTC)
    result.warnings = [each for each in result.warnings if each.code != STALE]
    if now > valid_until:
        detail = (
            f"valid_for_s ran out {now - valid_until:.3g} s ago, so the users may have left their regions. "
            "Do not load these weights. Post fixes more often, raise valid_for_s, or lower time_limit_s."
        )
        result.warnings.insert(0, warning(STALE, detail))
