"""SciPy's L-BFGS, under a job's control."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from beamfocus.model.types import Real
from beamfocus.solver.control import Control


def lbfgs(
    objective: Callable[[Real], tuple[float, Real]],
    start: Real,
    iterations: int,
    control: Control,
    progress: tuple[str, float],
) -> Real:
    """Minimises a function that returns its value and gradient, until it settles or time runs out."""
    if control.out_of_time():
        return start

    def watch(intermediate_result: OptimizeResult) -> None:
        control.progress(*progress)
        if control.out_of_time():
            raise StopIteration

    options = {"maxiter": iterations, "ftol": 1e-8, "gtol": 1e-9}
    with np.errstate(all="ignore"):  # a trial step may overflow; the line search then shortens it
        found = minimize(objective, start, method="L-BFGS-B", jac=True, callback=watch, options=options)  # type: ignore[call-overload]
    return found.x if np.isfinite(found.fun) else start
