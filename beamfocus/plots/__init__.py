"""Pictures of a result. Importing this loads matplotlib."""

from beamfocus.plots.figure import draw, png

__all__ = ["draw", "png"]
