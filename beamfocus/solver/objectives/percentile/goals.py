"""What is made of the users' levels. Each takes their logarithms, and gives a score and its derivative."""

from collections.abc import Callable

import numpy as np

from beamfocus.model.types import Real

# The second argument is a sharpness. Like a level's logarithm, a score changes by about 1 for a factor e.
Goal = Callable[[Real, float], tuple[float, Real]]


def _lowest(logs: Real, sharpness: float) -> tuple[float, Real]:
    lowest = logs.min()
    parts = np.exp(sharpness * (lowest - logs))
    total = parts.sum()
    return float(lowest - np.log(total) / sharpness), parts / total


def _rates(logs: Real) -> tuple[Real, Real]:
    """The rates in nats at these log SINRs, and their derivatives."""
    rates = np.logaddexp(0, logs)
    return rates, np.exp(logs - rates)


def _sum_rate(logs: Real, sharpness: float) -> tuple[float, Real]:
    """The logarithm of the one level that would give all users the same sum."""
    rates, slopes = _rates(logs)
    mean = rates.mean()
    return float(np.log(np.expm1(mean))), slopes / (len(logs) * -np.expm1(-mean))


def _proportional_fair(logs: Real, sharpness: float) -> tuple[float, Real]:
    """The logarithm of the one level that would give all users the same product."""
    rates, slopes = _rates(logs)
    mean = np.exp(np.log(rates).mean())
    return float(np.log(np.expm1(mean))), slopes * mean / (rates * len(logs) * -np.expm1(-mean))


GOALS: dict[str, Goal] = {
    "max_min": _lowest,
    "min_power": _lowest,
    "sum_rate": _sum_rate,
    "proportional_fair": _proportional_fair,
}
