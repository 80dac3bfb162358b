"""A made-up lab, which stands in for a testbed's radios: ceiling antennas in a room that reflects."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamfocus.api.channels import channel
from beamfocus.model.types import Complex, Real

ARRAY: dict[str, Any] = {
    "kind": "custom",
    "positions": [[x, y, 2.5] for x in range(1, 7) for y in (1, 1.7, 2.3, 3)],
}
CARRIER_HZ = 920e6
NOISE_DBM = -70
# The axis and the place of each wall, and of the floor.
_PLANES = [(0, 0), (0, 7), (1, 0), (1, 4), (2, 0)]
_REFLECTED = -0.5


class Lab:
    """A room of 7 by 4 m under `ARRAY`. Its transmit chains have random phases, which `seed` picks."""

    def __init__(self, seed: int = 0) -> None:
        self._rng = np.random.default_rng(seed)
        self._chains = np.exp(2j * np.pi * self._rng.random(len(ARRAY["positions"])))
        self._weights = np.zeros((0, len(self._chains)), complex)

    def sound(self, points: ArrayLike) -> Complex:
        """The channels at some points, points × elements, as an unsynchronised receiver measures them."""
        channels = self._channels(points)
        channels *= np.exp(2j * np.pi * self._rng.random((len(channels), 1)))
        return channels

    def load(self, weights: ArrayLike) -> None:
        """Starts sending with these weights: users × elements, in √W."""
        self._weights = np.asarray(weights, complex)

    def listen(self, places: ArrayLike) -> Real:
        """The SINR in dB of each user, where it really is."""
        powers = np.abs(self._channels(places) @ self._weights.T) ** 2
        own = powers.diagonal()
        levels: Real = 10 * np.log10(own / (powers.sum(axis=1) - own + 10 ** (NOISE_DBM / 10 - 3)))
        return levels

    def _channels(self, points: ArrayLike) -> Complex:
        scene = {"carrier_hz": CARRIER_HZ, "array": ARRAY}
        channels = channel(scene, points)
        for axis, place in _PLANES:
            images = np.array(points, float, ndmin=2)
            images[:, axis] = 2 * place - images[:, axis]
            channels += _REFLECTED * channel(scene, images)
        through_chains: Complex = channels * self._chains
        return through_chains
