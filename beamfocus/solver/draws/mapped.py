"""Draws from a survey's map. A design sees its mean, and a trial adds what it missed at a point nearby."""

import math

import numpy as np

from beamfocus.model.channel_map import ChannelMap, distances
from beamfocus.model.errors import MapMisses
from beamfocus.model.types import Complex, Real, Singles
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.draws.blocks import BLOCK, Blocks, as_complex
from beamfocus.solver.draws.local_map import local_map
from beamfocus.solver.draws.source import Draws
from beamfocus.solver.draws.waves import Drawn, Target, drawn_channels
from beamfocus.solver.physics.channel import DETUNING, Elements
from beamfocus.solver.ways.base import ONE_VARIANT
from beamfocus.solver.ways.region import Extent

# Trials take the misses of so many points.
_MISSES = 64


def _shares(unexplained: Real, left: Real) -> tuple[Real, Real]:
    """Of a held-out point's miss, and of the rest itself, in the power of a place's error.

    A point on a dense track is predicted well, and says nothing of how much more is unknown beside the track.
    """
    return np.minimum(unexplained / left, 1), np.maximum(unexplained - left, 0)


class MappedDraws(Draws):
    def __init__(self, link: Downlink, whole: ChannelMap) -> None:
        super().__init__(link)
        self._whole = whole
        self._spreads = [Extent.of(receiver, link.scene.array).points for receiver in link.receivers]
        self._maps = [local_map(whole, spread) for spread in self._spreads]
        self._scales = link.demands.scales * 4 * math.pi / link.scene.wavelength
        self._other_errors = [source for source in link.scene.errors if not isinstance(source, MapMisses)]

    def channels(self, demand: int, places: Real, drawn: Drawn) -> Blocks:
        rest, unexplained = self._predicted(demand, places)
        channels = super().channels(demand, places, drawn)
        if len(drawn.picks):
            swells, misses = self._missed(demand, unexplained, drawn.picks)
            channels *= np.tile(swells.reshape(-1, 1, BLOCK), 2)
            rest = rest * swells[:, None] + misses
        rest *= self._carrier(places)
        if self._other_errors:
            rest *= self._disturbance(demand, places, drawn)
        by_block = rest.reshape(len(channels), BLOCK, -1).transpose(0, 2, 1)
        channels[..., :BLOCK] += by_block.real
        channels[..., BLOCK:] += by_block.imag
        return channels

    def on_one_path(self, demand: int, path: int, places: Real, drawn: Drawn) -> Blocks:
        """A map knows no paths, so a beam relies on all of it."""
        return self.channels(demand, places, drawn)

    def variances(self, demand: int, rows: Complex) -> Real:
        spread = self._spreads[demand]
        detunings = self.link.scene.half_band * np.linspace(-1, 1, len(spread))
        places = np.vstack([spread.T, detunings])
        whole = self._whole
        near = self._maps[demand].near
        own, more = _shares(self._predicted(demand, places)[1][:, None], whole.left[near[:_MISSES]])
        powers = own @ np.abs(whole.misses[near[:_MISSES]]) ** 2 / own.shape[1]
        powers += more.mean(axis=1)[:, None] * np.mean(np.abs(whole.rest[near]) ** 2, axis=0)
        missed = self._scales[demand] ** 2 * np.mean(powers * np.abs(self._carrier(places)) ** 2, axis=0)
        excess = sum(source.excess for source in self._other_errors)
        variances: Real = missed + excess * (missed + np.mean(np.abs(rows) ** 2, axis=0))
        return variances

    def loudest(self, demand: int, straight: float) -> float:
        """The rest is taken to be no louder than the loudest that was measured, with the largest miss."""
        whole = self._whole
        nearest = np.abs(self._carrier(np.pad(self._spreads[demand].T, ((0, 1), (0, 0))))).max(axis=0)
        rest = sum(np.linalg.norm(each * nearest, axis=1).max() for each in (whole.rest, whole.misses))
        return float(math.sqrt(straight) + self._scales[demand] * rest) ** 2

    def _missed(self, demand: int, unexplained: Real, picks: Singles) -> tuple[Singles, Complex]:
        """A factor on each trial's prediction, and what is added to its rest."""
        whole = self._whole
        near = self._maps[demand].near
        donors, others = (
            some[(pick * len(some)).astype(int)]
            for some, pick in ((near[:_MISSES], picks[0]), (near, picks[1]))
        )
        sizes = np.sqrt(_shares(unexplained, whole.left[donors]))
        turns = self._scales[demand] * sizes * np.exp(2j * np.pi * picks[2:])
        misses = whole.misses[donors] * turns[0, :, None] + whole.rest[others] * turns[1, :, None]
        return (1 + sizes[0] * whole.swells[donors]).astype(np.float32), misses.astype(np.complex64)

    def _predicted(self, demand: int, places: Real) -> tuple[Complex, Real]:
        """The rest over its carrier, (N, M), and the share of its variance that is unexplained, (N,).

        Away from the carrier frequency the map fades, since its paths' delays are unknown.
        """
        local = self._maps[demand]
        drift = math.tau * places[DETUNING] * self._whole.detour / self.link.scene.wavelength
        correlations = (
            self._whole.likeness.between(places[:3].T, local.anchors) * np.exp(-(drift**2) / 2)[:, None]
        )
        explained = np.sum((correlations @ local.explaining) ** 2, axis=1)
        rest = (correlations @ (self._scales[demand] * local.rest).view(float)).view(complex)
        return rest.astype(np.complex64), (1 - explained).clip(self._whole.likeness.nugget)

    def _carrier(self, places: Real) -> Complex:
        ranges = distances(places[:3].T, self.link.elements.coordinates.T) + 1e-9
        turns = ranges * ((1 + places[DETUNING, :, None]) / self.link.scene.wavelength)
        return self._whole.likeness.carrier(ranges.astype(np.float32), turns)

    def _disturbance(self, demand: int, places: Real, drawn: Drawn) -> Complex:
        """The other errors act on the rest as they do on a bare direct path."""
        elements = self.link.elements
        bare = Elements(elements.coordinates, np.ones_like(elements.gains), elements.wavelength)
        tiles = self._tiles._replace(pilot_counts=np.zeros_like(self._tiles.pilot_counts))
        target = Target(self.ways[demand].routes, places, ONE_VARIANT, 1.0, 1)
        calm = self.disturb(places.shape[1], np.random.default_rng(0), ())
        disturbed, plain = (as_complex(drawn_channels(bare, tiles, target, each)) for each in (drawn, calm))
        return disturbed / plain
