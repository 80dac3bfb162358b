"""Power limits: on the total, which is 1, and on each element.

`shares` holds each element's limit, and is empty where there is only the total.
"""

import math

import numpy as np

from beamfocus.solver.numerics.compiled import ComplexMatrix, Vector, kernel
from beamfocus.solver.physics.sinr import element_loads

# Keeps rounding, and the change to watts, from crossing a limit.
_HEADROOM = 1 - 1e-12


@kernel
def usage(loads: Vector, shares: Vector) -> float:
    """How much of the tightest limit is used."""
    used = 0.0
    for load in loads:
        used += load
    for m in range(len(shares)):
        used = max(used, loads[m] / shares[m])
    return used


@kernel
def headroom(weights: ComplexMatrix, shares: Vector) -> float:
    """The factor that brings the weights to the first limit that they meet."""
    return _HEADROOM / math.sqrt(usage(element_loads(weights), shares))


@kernel
def soft_usage(loads: Vector, shares: Vector, power: float) -> tuple[float, Vector, Vector]:
    """A p-norm of the limits' used shares, its derivative by the loads, and each limit's part in it.

    The total's part comes last.
    """
    total = usage(loads, shares[:0])
    largest = usage(loads, shares)
    prices = np.empty(len(shares) + 1)
    by_load = np.ones(len(loads))
    norm = prices[-1] = (total / largest) ** power
    for m in range(len(shares)):
        prices[m] = (loads[m] / shares[m] / largest) ** power
        norm += prices[m]
    soft = largest * norm ** (1 / power)
    for limit in range(len(prices)):
        prices[limit] /= norm
    for m in range(len(shares)):
        by_load[m] = soft * (prices[m] / (loads[m] + 1e-300) + prices[-1] / total)
    return soft, by_load, prices
