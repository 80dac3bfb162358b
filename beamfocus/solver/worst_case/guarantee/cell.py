"""The lowest value, over the ball's part of a box, of a polynomial with only linear and square terms.

Its terms are linear[i] · T₁(x_i) + square[i] · T₂(x_i), for x in [−1, 1]⁴, at the point
v = center + half · x. Adding μ(‖v‖² − 1) with μ ≥ 0 can only lower it inside the ball. The sum has the same
form, so its minimum over the whole box is found axis by axis, and is a lower bound for any μ.
"""

import math

from beamfocus.solver.numerics.chebyshev import AXES, EPSILON
from beamfocus.solver.numerics.compiled import Matrix, kernel
from beamfocus.solver.worst_case.guarantee.tiles import BALL_AXES

# The rows of a model: the polynomial, the box, and three points x.
LINEAR, SQUARE, CENTER, HALF, OUTSIDE, INSIDE, TRIAL = range(7)
MODEL_ROWS = TRIAL + 1
_MULTIPLIERS_TRIED = 8
# No further μ is tried once it could close only this share of the shortfall.
_CLOSE_ENOUGH = 0.01
# The roundings in one value of the bound, with room to spare.
_OPERATIONS = 32


@kernel
def _height(model: Matrix, point: int) -> float:
    """‖v‖² − 1 at the point in this row."""
    height = -1.0
    for i in range(BALL_AXES):
        height += (model[CENTER, i] + model[HALF, i] * model[point, i]) ** 2
    return height


@kernel
def model_value(model: Matrix, point: int) -> float:
    value = 0.0
    for i in range(AXES):
        value += model[LINEAR, i] * model[point, i] + model[SQUARE, i] * (2 * model[point, i] ** 2 - 1)
    return value


@kernel
def _try_multiplier(model: Matrix, mu: float) -> tuple[float, float]:
    """The bound for this μ, and its slope in μ. The minimum's place goes to the row OUTSIDE or INSIDE."""
    for i in range(AXES):
        pull = mu * model[HALF, i] if i < BALL_AXES else 0.0
        slope = model[LINEAR, i] + 2 * pull * model[CENTER, i]
        bend = 4 * model[SQUARE, i] + 2 * pull * model[HALF, i]
        model[TRIAL, i] = -slope / bend if bend > abs(slope) else -math.copysign(1.0, slope)
    height = _height(model, TRIAL)
    for i in range(AXES):
        model[OUTSIDE if height > 0 else INSIDE, i] = model[TRIAL, i]
    return model_value(model, TRIAL) + mu * (height - _OPERATIONS * EPSILON), height


@kernel
def _cross_rim(model: Matrix) -> None:
    """Puts into the row TRIAL the point where the line from INSIDE to OUTSIDE leaves the ball."""
    depth, span = min(_height(model, INSIDE), 0.0), 1e-300
    for i in range(BALL_AXES):
        span += (model[HALF, i] * (model[OUTSIDE, i] - model[INSIDE, i])) ** 2
    outwards = (_height(model, OUTSIDE) - depth - span) / 2
    share = min((math.sqrt(outwards * outwards - span * depth) - outwards) / span, 1.0)
    for i in range(AXES):
        model[TRIAL, i] = model[INSIDE, i] + share * (model[OUTSIDE, i] - model[INSIDE, i])


@kernel
def lowest_in_ball(model: Matrix, enough: float) -> float:
    """A lower bound, improved until it is `enough`. If it never is, TRIAL gets a low point of the ball.

    The bound is concave in μ, so the tangents on both sides of its peak meet near the best μ.
    """
    best, rising = _try_multiplier(model, 0.0)
    if best >= enough or rising <= 0:
        return best
    # The box's point nearest to the ball's centre is inside, until a lower one is known.
    for i in range(BALL_AXES):
        model[INSIDE, i] = min(max(-model[CENTER, i] / (model[HALF, i] + 1e-300), -1.0), 1.0)
    model[INSIDE, AXES - 1] = model[OUTSIDE, AXES - 1]
    left, right, falling = best, model_value(model, INSIDE), min(_height(model, INSIDE), 0.0)
    for _ in range(_MULTIPLIERS_TRIED):
        mu = (right - left) / (rising - falling)
        if not mu > 0:
            break
        bound, height = _try_multiplier(model, mu)
        ceiling, best = left + mu * rising, max(best, bound)
        if best >= enough:
            return best
        if height > 0:
            left, rising = bound - mu * height, height
        else:
            right, falling = bound - mu * height, height
        if ceiling - best <= _CLOSE_ENOUGH * (enough - best):
            break
    _cross_rim(model)
    return best
