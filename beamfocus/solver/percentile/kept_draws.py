"""Keeps a request's draws, since a plan solves for the same users in many groups and at many powers."""

from collections.abc import Hashable

import numpy as np
from cachetools import LRUCache

from beamfocus.solver.downlink import Downlink
from beamfocus.solver.percentile.channels.blocks import BLOCK, Blocks

_MOST_BYTES = 64 << 20


class KeptDraws:
    """Each user's draws so far, for each purpose. The trials of a promise are never among them."""

    def __init__(self) -> None:
        # The draws, the scale that they are in, and the region, whose id stays its own while it is held.
        self._kept: LRUCache[Hashable, tuple[Blocks, float, object]] = LRUCache(
            _MOST_BYTES, lambda entry: entry[0].nbytes
        )

    def get(self, purpose: int, link: Downlink, user: int, start: int, count: int) -> Blocks | None:
        """`count` draws from the one numbered `start`, in this downlink's units, if they are all there."""
        entry = self._kept.get((purpose, id(link.receivers[user].region)))
        if entry is None or len(entry[0]) * BLOCK < start + count:
            return None
        some = entry[0][start // BLOCK : (start + count) // BLOCK]
        factor = link.demands.scales[user] / entry[1]
        return some if factor == 1 else some * np.float32(factor)

    def add(self, purpose: int, link: Downlink, user: int, start: int, draws: Blocks) -> None:
        """Keeps draws that follow on from those that are there, while they are few."""
        before = self.get(purpose, link, user, 0, start) if start else draws[:0]
        if before is not None and (before.nbytes + draws.nbytes) * link.demand_count <= _MOST_BYTES:
            region = link.receivers[user].region
            whole = np.concatenate([before, draws]) if start else draws
            self._kept[purpose, id(region)] = whole, link.demands.scales[user], region
