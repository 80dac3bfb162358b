"""Linearise, reduce, bisect, recover."""

import numpy as np

from beamfocus.errors import SolveError, TimeLimitError
from beamfocus.solver.baselines import nominal_optimum
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design, Notice, Options, SdrOptions, SdrReport
from beamfocus.solver.problem import Problem
from beamfocus.solver.sdr.bisection import Bracket, bisect
from beamfocus.solver.sdr.linearization import linearize
from beamfocus.solver.sdr.recovery import recover
from beamfocus.solver.sdr.relaxation import Relaxation
from beamfocus.solver.sdr.scs_backend import solve_with_scs
from beamfocus.solver.sdr.step import Backend

# Past this, each better γ is handed over, in case the process is stopped.
_SLOW_S = 2.0


def sdr(problem: Problem, options: Options, control: Control) -> Design:
    settings = options.sdr
    models = [linearize(problem, user, settings.linearization) for user in range(problem.user_count)]
    relaxation = Relaxation(models, problem.scene.diffuse, backend(settings.backend), settings.tolerance)
    ceiling = nominal_optimum(np.array([model[-1] for model in models]), problem.scene.diffuse)[1]

    def design(bracket: Bracket, randomizations: int) -> Design:
        assert bracket.solution is not None
        covariances = bracket.solution.covariances
        weights, ratios, recovery = recover(
            covariances, relaxation.frame, models, randomizations, control.seed
        )
        report = SdrReport(bracket.lower, list(bracket.steps), ratios, recovery)
        return Design(weights, sdr=report, notices=_notices(bracket, settings, ceiling))

    def hand_over(bracket: Bracket) -> None:
        if control.elapsed > _SLOW_S:
            control.keep(design(bracket, 0))

    bracket = bisect(relaxation, ceiling, settings, control, hand_over)
    if bracket.solution is not None:
        return design(bracket, 0 if control.cut_short else settings.randomizations)
    if control.cut_short:
        raise TimeLimitError(
            f"No step of `sdr` ended within time_limit_s = {control.time_limit:g}. Raise it, or use `exact`."
        )
    tried = ", ".join(f"{gamma:.3g} {outcome}" for gamma, outcome in bracket.steps[-6:])
    raise SolveError(f"`sdr` found no feasible γ (last steps: {tried}). Use the `exact` method.")


def backend(name: str) -> Backend:
    if name == "scs":
        return solve_with_scs
    from beamfocus.solver.sdr.cvxpy_backend import solve_with_cvxpy  # cvxpy takes a second to import

    return solve_with_cvxpy


def _notices(bracket: Bracket, options: SdrOptions, ceiling: float) -> tuple[Notice, ...]:
    if not bracket.closed(options.tolerance):
        unknown = sum(step.outcome == "unknown" for step in bracket.steps)
        detail = (
            f"The bisection stopped with γ between {bracket.lower:.4g} and {bracket.upper:.4g}, and "
            f"{unknown} of "
            f"its {len(bracket.steps)} steps had no outcome. The guarantee still holds; `exact` may "
            "do better."
        )
        return (Notice("sdr_not_converged", detail),)
    if options.gamma_max is not None and bracket.upper == options.gamma_max < ceiling:
        return (
            Notice("gamma_max_reached", "The search stopped at sdr.gamma_max. Raise it, or leave it out."),
        )
    return ()
