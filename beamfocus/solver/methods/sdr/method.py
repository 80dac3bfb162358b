"""Linearise, reduce, bisect, recover."""

import numpy as np

from beamfocus.solver.control import Control
from beamfocus.solver.design import Finding, Options, Proposal, SdrOptions, SdrReport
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


def sdr(link: Downlink, options: Options, control: Control) -> Proposal:
    settings = options.sdr
    models = []
    for user in range(link.demand_count):
        if not control.may_prove():
            return _nominal_instead(link, Finding("sdr_late"))
        models.append(linearize(link, user, settings.linearization))
    relaxation = Relaxation(
        models, link.scene.diffuse, link.targets, backend(settings.backend), settings.tolerance
    )
    ceiling = nominal_optimum(np.array([model[-1] for model in models]), link.scene.diffuse, link.targets)[1]

    def design(bracket: Bracket, randomizations: int) -> Proposal:
        assert bracket.solution is not None
        covariances = bracket.solution.covariances
        weights, ratios, recovery = recover(
            covariances, relaxation.frame, models, link.targets, randomizations, options.seed
        )
        report = SdrReport(bracket.lower, list(bracket.steps), ratios, recovery)
        return Proposal(weights, _findings(bracket, settings, ceiling), report)

    def hand_over(bracket: Bracket) -> None:
        if options.on_best and control.elapsed > _SLOW_S:
            options.on_best(design(bracket, 0))

    bracket = bisect(relaxation, ceiling, settings, control, hand_over)
    if bracket.solution is not None:
        return design(bracket, 0 if control.cut_short else settings.randomizations)
    tried = ", ".join(f"{gamma:.3g} {outcome}" for gamma, outcome in bracket.steps[-_STEPS_SHOWN:])
    return _nominal_instead(
        link, Finding("sdr_late" if control.cut_short else "sdr_failed", {"tried": tried})
    )


def _nominal_instead(link: Downlink, cause: Finding) -> Proposal:
    return Proposal(nominal_optimum(link.estimates, link.scene.diffuse, link.targets)[0], (cause,))


def backend(name: str) -> Backend:
    if name == "scs":
        return solve_with_scs
    from beamfocus.solver.methods.sdr.cvxpy_backend import solve_with_cvxpy  # cvxpy takes a second to import

    return solve_with_cvxpy


def _findings(bracket: Bracket, options: SdrOptions, ceiling: float) -> tuple[Finding, ...]:
    if not bracket.closed(options.tolerance):
        unknown = sum(step.outcome == "unknown" for step in bracket.steps)
        return (Finding("sdr_open", {"bracket": bracket, "unknown": unknown, "steps": len(bracket.steps)}),)
    return (Finding("gamma_max"),) if bracket.upper == options.gamma_max != ceiling else ()
