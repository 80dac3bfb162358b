"""Channels from a survey's map: the calibrated direct path, plus a residual that is found by kriging.

A design sees the kriging mean. A trial adds the leave-one-out residual of a surveyed point nearby.
"""

import math
from functools import cached_property

import numpy as np

from beamfocus.model.channel_map import ChannelMap, distances
from beamfocus.model.impairments import MapResiduals
from beamfocus.model.types import Complex, Real, Real32
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.percentile.channels.blocks import BLOCK, Blocks, as_complex
from beamfocus.solver.percentile.channels.local_map import LocalMap, local_map
from beamfocus.solver.percentile.channels.on_paths import PathChannels
from beamfocus.solver.percentile.channels.waves import Disturbances, Target, drawn_channels
from beamfocus.solver.percentile.propagation.base import ONE_VARIANT
from beamfocus.solver.percentile.propagation.region import Extent
from beamfocus.solver.physics.channel import DETUNING, Elements

# Trials take the leave-one-out residuals of this many points.
_DONORS = 64


def _error_shares(at_place: Real, at_donor: Real) -> tuple[Real, Real]:
    """The shares of a donor's leave-one-out residual, and of a whole residual, in a place's error power.

    It takes the kriging variance at both. A point on a dense track is predicted well, and says nothing of
    how much more is unknown beside the track.
    """
    return np.minimum(at_place / at_donor, 1), np.maximum(at_place - at_donor, 0)


class MappedChannels(PathChannels):
    _more_paths = 24

    def __init__(self, link: Downlink, channel_map: ChannelMap) -> None:
        super().__init__(link)
        self._map = channel_map
        self._scales = link.demands.scales * 4 * math.pi / link.scene.wavelength
        self._other_errors = [source for source in link.scene.errors if not isinstance(source, MapResiduals)]

    @cached_property
    def _points(self) -> list[Real]:
        """Points that are spread over each receiver's region."""
        return [Extent.of(receiver, self.link.scene.array).points for receiver in self.link.receivers]

    @cached_property
    def _local_maps(self) -> list[LocalMap]:
        return [local_map(self._map, points) for points in self._points]

    @cached_property
    def representative(self) -> Complex:
        """The kriging mean at each estimate."""
        places = self.link.demands.centers[:, :, None]
        residuals = [self._kriged(at, place)[0] * self._carrier(place) for at, place in enumerate(places)]
        means: Complex = self.link.estimates + np.concatenate(residuals)
        return means

    def element_variances(self, receiver: int, draws: Complex) -> Real:
        points = self._points[receiver]
        places = np.vstack([points.T, self.link.scene.half_band * np.linspace(-1, 1, len(points))])
        near = self._local_maps[receiver].near
        donors = near[:_DONORS]
        unexplained = self._kriged(receiver, places)[1][:, None]
        of_donors, of_whole = _error_shares(unexplained, self._map.unexplained_variance[donors])
        powers = of_donors @ np.abs(self._map.loo_residuals[donors]) ** 2 / len(donors)
        powers += of_whole.mean(axis=1)[:, None] * np.mean(np.abs(self._map.residual[near]) ** 2, axis=0)
        of_map = self._scales[receiver] ** 2 * np.mean(powers * np.abs(self._carrier(places)) ** 2, axis=0)
        excess = sum(source.excess for source in self._other_errors)
        variances: Real = of_map + excess * (of_map + np.mean(np.abs(draws) ** 2, axis=0))
        return variances

    def gain_bound(self, receiver: int) -> float:
        """The direct path's bound, plus the largest residual that was measured and the largest error."""
        nearest = np.abs(self._carrier(np.pad(self._points[receiver].T, ((0, 1), (0, 0))))).max(axis=0)
        residuals = self._map.residual, self._map.loo_residuals
        largest = sum(np.linalg.norm(each * nearest, axis=1).max() for each in residuals)
        return float(math.sqrt(super().gain_bound(receiver)) + self._scales[receiver] * largest) ** 2

    def _channels(self, receiver: int, places: Real, drawn: Disturbances) -> Blocks:
        residual, unexplained = self._kriged(receiver, places)
        channels = super()._channels(receiver, places, drawn)
        if len(drawn.picks):
            factors, errors = self._kriging_errors(receiver, unexplained, drawn.picks)
            channels *= np.tile(factors.reshape(-1, 1, BLOCK), 2)
            residual = residual * factors[:, None] + errors
        residual *= self._carrier(places)
        if self._other_errors:
            residual *= self._other_errors_factor(receiver, places, drawn)
        by_block = residual.reshape(len(channels), BLOCK, -1).transpose(0, 2, 1)
        channels[..., :BLOCK] += by_block.real
        channels[..., BLOCK:] += by_block.imag
        return channels

    def _on_one_path(self, receiver: int, path: int, places: Real, drawn: Disturbances) -> Blocks:
        """The whole channel: a map knows no paths, so a beam relies on all of it."""
        return self._channels(receiver, places, drawn)

    def _kriging_errors(self, receiver: int, unexplained: Real, picks: Real32) -> tuple[Real32, Complex]:
        """A factor on each trial's predicted channel, (N,), and what is added to its residual, (N, M)."""
        near = self._local_maps[receiver].near
        donors, others = (
            some[(pick * len(some)).astype(int)]
            for some, pick in ((near[:_DONORS], picks[0]), (near, picks[1]))
        )
        sizes = np.sqrt(_error_shares(unexplained, self._map.unexplained_variance[donors]))
        turns = self._scales[receiver] * sizes * np.exp(2j * np.pi * picks[2:])
        errors = self._map.loo_residuals[donors] * turns[0, :, None]
        errors += self._map.residual[others] * turns[1, :, None]
        return (1 + sizes[0] * self._map.gain_errors[donors]).astype(np.float32), errors.astype(np.complex64)

    def _kriged(self, receiver: int, places: Real) -> tuple[Complex, Real]:
        """The residual's kriging mean over its carrier, (N, M), and its kriging variance as a share, (N,).

        Away from the carrier frequency the map fades, since its paths' delays are unknown.
        """
        local = self._local_maps[receiver]
        kernel = self._map.covariance
        drift = math.tau * places[DETUNING] * self._map.detour / self.link.scene.wavelength
        correlations = kernel.between(places[:3].T, local.anchors) * np.exp(-(drift**2) / 2)[:, None]
        explained = np.sum((correlations @ local.explaining) ** 2, axis=1)
        residual = (correlations @ (self._scales[receiver] * local.residual).view(float)).view(complex)
        return residual.astype(np.complex64), (1 - explained).clip(kernel.nugget)

    def _carrier(self, places: Real) -> Complex:
        ranges = distances(places[:3].T, self.link.elements.coordinates.T) + 1e-9
        turns = ranges * ((1 + places[DETUNING, :, None]) / self.link.scene.wavelength)
        return self._map.covariance.carrier(ranges.astype(np.float32), turns)

    def _other_errors_factor(self, receiver: int, places: Real, drawn: Disturbances) -> Complex:
        """The other errors' factor on the residual: the one that they put on a bare direct path."""
        elements = self.link.elements
        bare = Elements(elements.coordinates, np.ones_like(elements.gains), elements.wavelength)
        tiles = self._tiles._replace(node_counts=np.zeros_like(self._tiles.node_counts))
        target = Target(self._paths[receiver].routes, places, ONE_VARIANT, 1.0, 1)
        calm = Disturbances(drawn.path_phases)
        disturbed, plain = (as_complex(drawn_channels(bare, tiles, target, each)) for each in (drawn, calm))
        return disturbed / plain
