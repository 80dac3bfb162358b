"""Random channels of the whole model: positions, frequencies, paths' phases, and every source of error."""

from beamfocus.solver.draws.blocks import BLOCK, whole_blocks
from beamfocus.solver.draws.source import Draws

__all__ = ["BLOCK", "Draws", "whole_blocks"]
