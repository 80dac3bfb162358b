"""Algorithm 1's search for γ: grow until infeasible, then bisect."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from beamfocus.solver.control import Control
from beamfocus.solver.design import SdrOptions, SdrStep
from beamfocus.solver.methods.sdr.relaxation import Relaxation, Solution

_MAX_STEPS, _MAX_UNKNOWN_IN_A_ROW = 200, 4
# Where to try, as a share of the bracket, after this many steps with no outcome.
_RETRY_AT = (0.5, 0.25, 0.7, 0.1)


@dataclass
class Bracket:
    """The interval of γ that holds the optimum.

    `solution`, scaled to the budget, reaches `lower`; nothing reaches more than `upper`.
    """

    upper: float
    lower: float = 0.0
    solution: Solution | None = None
    steps: list[SdrStep] = field(default_factory=list)

    def record(self, gamma: float, solution: Solution | None) -> str:
        """Narrows the bracket by one solved step.

        Since p(γ)/γ never falls, a solved step puts the optimum between γ and γ/p(γ).
        """
        if solution is None or not solution.power > 0:
            outcome = "unknown"
        elif solution.capped:
            outcome, self.upper = "infeasible", min(self.upper, gamma)
        else:
            outcome = "feasible" if solution.power <= 1 else "infeasible"
            reached, beyond = sorted((gamma, gamma / solution.power))
            self.upper = min(self.upper, beyond)
            if reached > self.lower:
                self.lower, self.solution = reached, solution
        self.steps.append(SdrStep(gamma, outcome))
        return outcome

    def closed(self, tolerance: float) -> bool:
        return self.upper - self.lower <= tolerance * self.lower


def bisect(
    relaxation: Relaxation,
    ceiling: float,
    options: SdrOptions,
    control: Control,
    on_better: Callable[[Bracket], None],
) -> Bracket:
    """Bisects on γ. `ceiling` is the optimum without uncertainty, which nothing beats."""
    bracket = Bracket(upper=min(ceiling, options.gamma_max or math.inf))
    gamma = min(options.gamma_start or math.inf, bracket.upper)
    growing, unknown = True, 0
    for _ in range(_MAX_STEPS):
        lower = bracket.lower
        # Even a tiny limit leaves the first step half of the time that the proof may run over.
        seconds = max(control.design_time_left, 0 if bracket.steps else control.proof_time_left / 2)
        outcome = bracket.record(gamma, relaxation.least_power(gamma, seconds))
        if bracket.lower > lower:
            on_better(bracket)
        unknown = unknown + 1 if outcome == "unknown" else 0
        if bracket.closed(options.tolerance) or control.out_of_time() or unknown == _MAX_UNKNOWN_IN_A_ROW:
            break
        control.progress("bisecting", bracket.lower / bracket.upper)
        growing &= outcome == "feasible"
        if growing:
            gamma = min(options.growth * gamma, bracket.upper)
        elif bracket.lower == 0:
            gamma = min(gamma, bracket.upper) / max(options.growth, 2)
        else:
            gamma = bracket.lower * (bracket.upper / bracket.lower) ** _RETRY_AT[unknown]
    return bracket
