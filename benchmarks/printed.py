"""The paper's feasibility problem as it is printed: full M × M matrices, in cvxpy.

It has the two corrections without which it cannot be solved: the phase counted once, and a real position
error.
"""

import cvxpy as cp
import numpy as np


def constraints_for(models, gamma, power=1, noise=1):
    """`models` are the users' F: the sensitivities along the region's axes, then the estimate."""
    size = models[0].shape[1]
    beams = [cp.Variable((size, size), hermitian=True) for _ in models]
    constraints = [beam >> 0 for beam in beams] + [cp.real(sum(cp.trace(beam) for beam in beams)) <= power]
    for k, model in enumerate(models):
        margin = beams[k] - gamma * sum(beam for j, beam in enumerate(beams) if j != k)
        corner, slack = np.diag([0] * (len(model) - 1) + [1]), cp.Variable(nonneg=True)
        quadratic = cp.real(model @ margin @ model.conj().T) - gamma * noise * corner
        constraints.append(quadratic + slack * (np.eye(len(model)) - 2 * corner) >> 0)
    return constraints
