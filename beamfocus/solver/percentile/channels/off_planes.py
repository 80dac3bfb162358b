"""Channels in free space and among planes, where every path reaches every point."""

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver.percentile.channels.on_paths import PathChannels


class PlaneChannels(PathChannels):
    """The model that the proof covers, with any errors that it does not. The direct path is the strongest."""

    @property
    def representative(self) -> Complex:
        return self.link.estimates

    @property
    def is_certain(self) -> bool:
        return not (self.link.scene.errors or self.link.scene.has_reflections)

    @property
    def snrs(self) -> list[float]:
        return self.link.snrs

    def nominal_sinr(self, weights: Complex) -> Real:
        return self.link.sinr(weights, self.link.estimates)

    def mean_power_at(self, receiver: int, points: Real, weights: Complex, trials: int) -> Real:
        link = self.link
        if not link.scene.has_proof:
            return super().mean_power_at(receiver, points, weights, trials)
        rows = link.channels(np.full(len(points), receiver), np.pad(points, ((0, 0), (0, 1))))
        by_path = np.abs(rows @ weights.T).reshape(link.path_count, len(points), -1) ** 2
        powers: Real = by_path.sum(axis=0)
        if diffuse := link.scene.diffuse:
            powers += diffuse * np.abs(rows[: len(points)]) ** 2 @ np.abs(weights.T) ** 2
        return powers
