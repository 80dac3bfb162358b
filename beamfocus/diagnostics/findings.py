"""The words for what a method or a plan has found."""

from beamfocus.diagnostics.codes import Code, warning
from beamfocus.schema.replies.result import ResultWarning
from beamfocus.solver.design import Finding

_NOMINAL = "so these are `nominal`'s weights. Their guarantee holds; `exact` may do better."
_WORDS: dict[str, tuple[Code, str]] = {
    "conflict": (
        "users_conflict",
        "The array cannot tell users {users} apart, so they hold each other down. The others were raised "
        "above them. Send `slots` to serve them at different times.",
    ),
    "unserved": (
        "user_unserved",
        "No guarantee was found for user(s) {users} even alone, so all the power goes to the others.",
    ),
    "unreached": (
        "user_unserved",
        "No path reaches user(s) {users} often enough for any level. Send more `bounces`, the surfaces that "
        "reflect, or a lower `reliability`.",
    ),
    "slots_gain": (
        "slots_would_help",
        "The users limit each other, and user {user} is left with {rate:.2f} bit/s/Hz. In {slots} time "
        "slots, every user would have at least {shared:.2f}. Send `slots: auto`.",
    ),
    "projected": ("weights_projected", "The weights were projected to {to}. `exact` designs for it."),
    "scaled": (
        "weights_scaled",
        "The weights were scaled down by {decibels:.2f} dB to meet the per-antenna limits. `exact` designs "
        "for them.",
    ),
    "rank_too_low": (
        "zero_forcing_impossible",
        "The array cannot tell these users apart, so zero forcing leaves interference. Try `rzf` or `exact`.",
    ),
    "sdr_late": ("sdr_not_converged", "`sdr` ran out of time, " + _NOMINAL),
    "sdr_failed": ("sdr_not_converged", "`sdr` found no feasible γ (last steps: {tried}), " + _NOMINAL),
    "sdr_open": (
        "sdr_not_converged",
        "The bisection stopped with γ between {bracket.lower:.4g} and {bracket.upper:.4g}, and {unknown} of "
        "its {steps} steps had no outcome. The guarantee still holds; `exact` may do better.",
    ),
    "gamma_max": ("gamma_max_reached", "The search stopped at sdr.gamma_max. Raise it, or leave it out."),
}


def in_words(finding: Finding) -> ResultWarning:
    code, text = _WORDS[finding.name]
    return warning(code, text.format(**finding.facts))
