"""L-BFGS with compiled steps. SciPy's costs more for each step than the objectives here do."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Real
from beamfocus.solver.numerics.compiled import Matrix, Vector, kernel
from beamfocus.solver.numerics.stopping import Stop

Objective = Callable[[Real], tuple[float, Real]]

# A step must gain this share of what its slope promised, and should leave at most this share of the slope.
_SUFFICIENT_DECREASE, _CURVATURE = 1e-4, 0.9
_EXPANSION, _LEAST_CONTRACTION, _MOST_CONTRACTION, _MOST_TRIALS = 3.0, 0.1, 0.5, 20
# It remembers as many steps as fit into this many numbers, within these bounds.
_HISTORY_ENTRIES, _FEWEST_REMEMBERED, _MOST_REMEMBERED = 1 << 18, 8, 40
# Convergence is judged by the gain over this many steps.
_WINDOW = 5


class _History(NamedTuple):
    """The last steps, the gradient's change over each, and their inner products, in a ring."""

    steps: Matrix
    changes: Matrix
    curvatures: Vector


@kernel
def _dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def _add(target: Vector, factor: float, source: Vector) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def _direction(history: _History, taken: int, gradient: Vector) -> tuple[Vector, float]:
    """The two-loop recursion, and the slope along its direction. The first step has length 1."""
    steps, changes, curvatures = history
    direction, size = np.zeros(len(gradient)), len(curvatures)
    _add(direction, -1.0, gradient)
    parts, oldest = np.empty(size), max(taken - size, 0)
    for step in range(taken - 1, oldest - 1, -1):
        at = step % size
        parts[at] = _dot(steps[at], direction) / curvatures[at]
        _add(direction, -parts[at], changes[at])
    last = (taken - 1) % size
    scale = (
        curvatures[last] / _dot(changes[last], changes[last]) if taken else _dot(gradient, gradient) ** -0.5
    )
    for i in range(len(direction)):
        direction[i] *= scale
    for step in range(oldest, taken):
        at = step % size
        _add(direction, parts[at] - _dot(changes[at], direction) / curvatures[at], steps[at])
    return direction, _dot(direction, gradient)


@kernel
def _remember(history: _History, taken: int, step: Vector, before: Vector, after: Vector) -> bool:
    """False if the step shows no upward curve, and so is of no use."""
    curvature, at = _dot(step, after) - _dot(step, before), taken % len(history.curvatures)
    if not 0 < curvature < math.inf:
        return False
    for i in range(len(step)):
        history.steps[at, i], history.changes[at, i] = step[i], after[i] - before[i]
    history.curvatures[at] = curvature
    return True


class Lbfgs:
    """L-BFGS that keeps its curvature, so it can go on with an objective that has changed a little."""

    def __init__(self, start: Real) -> None:
        size = min(max(_HISTORY_ENTRIES // len(start), _FEWEST_REMEMBERED), _MOST_REMEMBERED)
        self._history = _History(np.empty((size, len(start))), np.empty((size, len(start))), np.empty(size))
        self.point, self._taken = start, 0

    def forget(self) -> None:
        self._taken = 0

    def minimize(
        self, objective: Objective, steps: int, tolerance: float, out_of_time: Callable[[], bool]
    ) -> Stop:
        """Takes steps until a few in a row gain less than `tolerance` in all."""
        if out_of_time():
            return Stop.OUT_OF_TIME
        value, gradient = objective(self.point)
        values = [value]
        for _ in range(steps):
            direction, slope = _direction(self._history, self._taken, gradient)
            found = self._line_search(objective, value, direction, slope) if slope < 0 else None
            if found is None:
                return Stop.STALLED
            step, value, new_gradient = found
            self._taken += _remember(self._history, self._taken, step, gradient, new_gradient)
            self.point, gradient = self.point + step, new_gradient
            values.append(value)
            if len(values) > _WINDOW and values[-1 - _WINDOW] - value < tolerance:
                return Stop.CONVERGED
            if out_of_time():
                return Stop.OUT_OF_TIME
        return Stop.STEP_LIMIT

    def _line_search(
        self, objective: Objective, start_value: float, direction: Real, slope: float
    ) -> tuple[Real, float, Real] | None:
        """A step that gains, with the value and gradient there. It grows only until it has had to shrink."""
        length, step, best, shrunk = 1.0, direction, None, False
        for _ in range(_MOST_TRIALS):
            value, gradient = objective(self.point + step)
            if value <= start_value + _SUFFICIENT_DECREASE * length * slope and (
                best is None or value < best[1]
            ):
                best = step, value, gradient
                if shrunk or _dot(gradient, direction) >= _CURVATURE * slope:
                    break
                length *= _EXPANSION
            elif best:
                break
            else:
                # Towards the lowest point of the parabola through what is known.
                excess = value - start_value - length * slope
                share = -length * slope / (2 * excess) if 0 < excess < math.inf else 0.0
                length, shrunk = length * min(max(share, _LEAST_CONTRACTION), _MOST_CONTRACTION), True
            step = length * direction
        return best
