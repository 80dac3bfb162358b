"""Linearise, reduce, bisect, recover."""

import numpy as np

from beamfocus.model.notice import Notice
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design, Options, SdrOptions, SdrReport
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.methods.baselines import nominal_optimum
from beamfocus.solver.methods.sdr.bisection import Bracket, bisect
from beamfocus.solver.methods.sdr.linearization import linearize
from beamfocus.solver.methods.sdr.recovery import recover
from beamfocus.solver.methods.sdr.relaxation import Relaxation
from beamfocus.solver.methods.sdr.scs_backend import solve_with_scs
from beamfocus.solver.methods.sdr.step import Backend

# Past this, each better γ is handed over, in case the process is stopped.
_SLOW_S = 2.0
_STEPS_SHOWN = 6


def sdr(link: Downlink, options: Options, control: Control) -> Design:
    settings = options.sdr
    models = []
    for user in range(link.demand_count):
        if not control.may_prove():
            return _nominal_instead(link, "ran out of time")
        models.append(linearize(link, user, settings.linearization))
    relaxation = Relaxation(
        models, link.scene.diffuse, link.targets, backend(settings.backend), settings.tolerance
    )
    ceiling = nominal_optimum(np.array([model[-1] for model in models]), link.scene.diffuse, link.targets)[1]

    def design(bracket: Bracket, randomizations: int) -> Design:
        assert bracket.solution is not None
        covariances = bracket.solution.covariances
        weights, ratios, recovery = recover(
            covariances, relaxation.frame, models, link.targets, randomizations, options.seed
        )
        report = SdrReport(bracket.lower, list(bracket.steps), ratios, recovery)
        return Design(weights, sdr=report, notices=_notices(bracket, settings, ceiling))

    def hand_over(bracket: Bracket) -> None:
        if options.on_best and control.elapsed > _SLOW_S:
            options.on_best(design(bracket, 0))

    bracket = bisect(relaxation, ceiling, settings, control, hand_over)
    if bracket.solution is not None:
        return design(bracket, 0 if control.cut_short else settings.randomizations)
    tried = ", ".join(f"{gamma:.3g} {outcome}" for gamma, outcome in bracket.steps[-_STEPS_SHOWN:])
    cause = "ran out of time" if control.cut_short else f"found no feasible γ (last steps: {tried})"
    return _nominal_instead(link, cause)


def _nominal_instead(link: Downlink, cause: str) -> Design:
    detail = f"`sdr` {cause}, so these are `nominal`'s weights. Their guarantee holds; `exact` may do better."
    weights = nominal_optimum(link.estimates, link.scene.diffuse, link.targets)[0]
    return Design(weights, notices=(Notice("sdr_not_converged", detail),))


def backend(name: str) -> Backend:
    if name == "scs":
        return solve_with_scs
    from beamfocus.solver.methods.sdr.cvxpy_backend import solve_with_cvxpy  # cvxpy takes a second to import

    return solve_with_cvxpy


def _notices(bracket: Bracket, options: SdrOptions, ceiling: float) -> tuple[Notice, ...]:
    if not bracket.closed(options.tolerance):
        unknown = sum(step.outcome == "unknown" for step in bracket.steps)
        detail = (
            f"The bisection stopped with γ between {bracket.lower:.4g} and {bracket.upper:.4g}, and "
            f"{unknown} of its {len(bracket.steps)} steps had no outcome. The guarantee still holds; "
            "`exact` may do better."
        )
        return (Notice("sdr_not_converged", detail),)
    if options.gamma_max is not None and bracket.upper == options.gamma_max < ceiling:
        return (
            Notice("gamma_max_reached", "The search stopped at sdr.gamma_max. Raise it, or leave it out."),
        )
    return ()
