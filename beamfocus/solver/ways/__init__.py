"""How the array reaches a receiver: its paths, and where each of them is blocked."""

from beamfocus.solver.ways.base import Ways
from beamfocus.solver.ways.sources import ways_to

__all__ = ["Ways", "ways_to"]
