"""The level that is met with a probability: designed on draws, and assessed by other draws."""

from beamfocus.solver.objectives.percentile.objective import Estimate, Percentile

__all__ = ["Estimate", "Percentile"]
