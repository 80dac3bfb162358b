"""How the array reaches a receiver: its paths, and where each of them is blocked."""

from beamfocus.solver.percentile.propagation.base import PathSource
from beamfocus.solver.percentile.propagation.choice import path_source

__all__ = ["PathSource", "path_source"]
