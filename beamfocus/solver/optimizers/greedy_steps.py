"""After rounding: tries the single steps that the score's gradient favours, and keeps those that gain."""

from collections.abc import Callable

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.solver.control import Control

_MOST_MOVES = 400
# It ends once this many steps in a row have failed.
_PATIENCE = 12


def greedy_steps(
    score: Callable[[Complex], tuple[float, Complex]],
    neighbours: Callable[[Complex], Complex],
    stepped: Complex,
    control: Control,
) -> Complex:
    """The weights that it takes and returns are in the steps' own units."""
    value, gradient = score(stepped)
    for _ in range(_MOST_MOVES):
        moves = neighbours(stepped)
        gains = ((moves - stepped[..., None]) * gradient.conj()[..., None]).real
        for move in np.argsort(-gains, axis=None)[:_PATIENCE]:
            if gains.flat[move] <= 0 or control.out_of_time():
                return stepped
            moved = stepped.copy()
            moved.flat[move // moves.shape[2]] = moves.flat[move]
            if (found := score(moved))[0] > value:
                stepped = moved
                value, gradient = found
                break
        else:
            break
    return stepped
