"""A made-up lab, which stands in for a testbed's radios: ceiling antennas in a room that reflects."""

import numpy as np

import beamfocus

ARRAY = {"kind": "custom", "positions": [[x, y, 2.5] for x in range(1, 7) for y in (1, 1.7, 2.3, 3)]}
CARRIER_HZ = 920e6
NOISE_DBM = -70
# The axis and the place of each wall, and of the floor.
PLANES = [(0, 0), (0, 7), (1, 0), (1, 4), (2, 0)]
REFLECTED = -0.5


class Lab:
    def __init__(self, seed=0):
        self.rng = np.random.default_rng(seed)
        self.chains = np.exp(2j * np.pi * self.rng.random(len(ARRAY["positions"])))
        self.weights = None

    def sound(self, points):
        """The channels at some points, as an unsynchronised receiver measures them."""
        return self._channels(points) * np.exp(2j * np.pi * self.rng.random((len(points), 1)))

    def load(self, weights):
        self.weights = weights

    def listen(self, places):
        """The SINR in dB of each user, where it really is."""
        powers = np.abs(self._channels(places) @ self.weights.T) ** 2
        own = powers.diagonal()
        return 10 * np.log10(own / (powers.sum(axis=1) - own + 10 ** (NOISE_DBM / 10 - 3)))

    def _channels(self, points):
        scene = {"carrier_hz": CARRIER_HZ, "array": ARRAY}
        channels = beamfocus.channel(scene, points)
        for axis, place in PLANES:
            images = np.array(points, float)
            images[:, axis] = 2 * place - images[:, axis]
            channels += REFLECTED * beamfocus.channel(scene, images)
        return channels * self.chains
