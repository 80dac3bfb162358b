"""Adds to the samples what lies between them: the users' dips, and the zones' peaks."""

import math

from beamfocus.model.types import Complex
from beamfocus.solver.optimizers.objective import batch_of, sampled_sinr, sampled_usage, zone_powers
from beamfocus.solver.sampling.dips import find_dips
from beamfocus.solver.sampling.samples import Samples


def at_limits(samples: Samples, weights: Complex) -> Complex:
    """Scaled to the first limit that they meet, a zone's samples included."""
    return weights / math.sqrt(sampled_usage(batch_of(samples), weights))


def add_peaks(samples: Samples, weights: Complex) -> None:
    if zones := samples.zones:
        weights = at_limits(samples, weights)
        quiet = 1 / (zone_powers(batch_of(samples), weights) + 1e-300)
        for zone, peaks in enumerate(find_dips(zones, weights, quiet)):
            zones.add(zone, peaks.units)


def add_dips(samples: Samples, weights: Complex) -> None:
    add_peaks(samples, weights)
    sampled = sampled_sinr(batch_of(samples), weights)
    for demand, dips in enumerate(find_dips(samples, at_limits(samples, weights), sampled)):
        samples.add(demand, dips.units)
