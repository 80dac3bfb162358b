"""Random channels of the whole model: positions, frequencies, paths' phases, and every source of error."""

from beamfocus.solver.downlink import Downlink
from beamfocus.solver.draws.blocks import BLOCK, whole_blocks
from beamfocus.solver.draws.mapped import MappedDraws
from beamfocus.solver.draws.source import Draws

__all__ = ["BLOCK", "Draws", "draws_of", "whole_blocks"]


def draws_of(link: Downlink) -> Draws:
    return MappedDraws(link, link.scene.map) if link.scene.map else Draws(link)
