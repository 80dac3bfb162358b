"""All warnings about one solved slot."""

from typing import Any

from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.diagnostics.findings import in_words
from beamfocus.diagnostics.given_weights import about_convention, about_limits
from beamfocus.diagnostics.goals import about_goals
from beamfocus.diagnostics.model import about_model
from beamfocus.diagnostics.proof import about_proof
from beamfocus.diagnostics.regions import overlapping
from beamfocus.diagnostics.sight import out_of_sight
from beamfocus.model.types import Complex
from beamfocus.planning.solving import Solved
from beamfocus.schema.request.requests import AnyRequest, Evaluation
from beamfocus.solver.percentile.propagation import path_source
from beamfocus.solver.percentile.reliability import Trials


def about_answer(
    request: AnyRequest, solved: Solved[Any], weights: Complex, slot: int | None, cut_short: bool
) -> Warnings:
    """The warnings about one slot, whose `weights` are as they are returned, in √W."""
    scene = solved.link.scene
    yield from map(in_words, solved.design.findings)
    if isinstance(request, Evaluation):
        yield from about_convention(solved.link, solved.design.weights)
        yield from about_limits(scene, weights)
    for user, beam in zip(scene.users, weights, strict=True) if scene.surroundings else ():
        yield from out_of_sight(user, path_source(scene, user), beam)
    if solved.trials:
        yield from _about_trials(solved.trials)
    if cut_short:
        promise = "guarantee" if solved.proof else "reliable level"
        detail = f"time_limit_s ran out. These are the best weights so far, and their {promise} holds"
        yield warning("time_limit_reached", f"{detail}. Raise it for better ones.")
    if solved.proof:
        yield from about_proof(solved, request.gap_goal_db, slot)
    elif min(solved.design.assessment.sinr) < 1:
        yield from overlapping(scene.users)
    silent = [str(user.id) for user, row in zip(scene.users, weights, strict=True) if not row.any()]
    if scene.radio.rounds and silent:
        detail = f"All weights of user(s) {', '.join(silent)} are 0. Use more bits, or fewer users."
        yield warning("user_silenced", detail)
    yield from about_model(request, solved)
    yield from about_goals(request, solved)


def _about_trials(trials: Trials) -> Warnings:
    if trials.done == trials.wanted:
        return
    outcome = "is more cautious than it need be" if trials.levels else "is left out"
    detail = (
        f"time_limit_s ran out after {trials.done:,} of {trials.wanted:,} trials, so reliable_sinr_db "
        f"{outcome}. Raise it, or lower reliability."
    )
    yield warning("trials_cut_short", detail)
