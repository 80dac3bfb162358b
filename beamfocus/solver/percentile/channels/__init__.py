"""Where everything outside the proof gets its channels: designs, trials, baselines, plans and pictures."""

from beamfocus.solver.downlink import Downlink
from beamfocus.solver.percentile.channels.among_objects import ObstructedChannels
from beamfocus.solver.percentile.channels.blocks import BLOCK, whole_blocks
from beamfocus.solver.percentile.channels.mapped import MappedChannels
from beamfocus.solver.percentile.channels.off_planes import PlaneChannels
from beamfocus.solver.percentile.channels.source import ChannelSource

__all__ = ["BLOCK", "ChannelSource", "channel_source", "whole_blocks"]


def channel_source(link: Downlink) -> ChannelSource:
    """The source that knows all that the downlink's site does. It works nothing out until it is asked."""
    if link.scene.map:
        return MappedChannels(link, link.scene.map)
    return ObstructedChannels(link) if link.scene.surroundings else PlaneChannels(link)
