"""How the command line and the picture state a promise. Only a proof that always holds "guarantees"."""

from beamfocus.schema.replies.result import ResultSummary, UserResult


def level(value: float | None, unit: str = "") -> str:
    return "nothing" if value is None else f"{value:.2f}{unit}"


def promises(result: ResultSummary, whose: ResultSummary | UserResult) -> list[str]:
    """The promises of a result or of one of its users, in words. The first is the one to count on."""
    proved = level(whose.worst_case_sinr_db, " dB")
    reliable = []
    if whose.reliable_sinr_db is not None:
        chance = f"{100 * result.reliability:.6g}% of the time" if result.reliability else "reliably"
        reliable.append(f"{whose.reliable_sinr_db:.2f} dB {chance}")
    if not result.has_proof:
        return reliable or ["no level"]
    if result.holds not in (None, "always"):
        return [*reliable, f"{proved} on average{condition(whose)}"]
    return [f"{proved} guaranteed{condition(whose)}", *reliable]


def condition(whose: ResultSummary | UserResult) -> str:
    """The words that follow a proof, if it is for regions that hold their users only so often."""
    if not whose.confidence:
        return ""
    regions = "its {}% region" if isinstance(whose, UserResult) else "{}% regions"
    return " in " + regions.format(f"{100 * whose.confidence:.4g}")
