"""Made-up channels with a known truth, for surveys. Each room's reflections have fixed phases."""

import numpy as np

import beamfocus
from tests.mirrors import image
from tests.physics import World
from tests.scenes import CEILING, disc, small

ROOM = {"min": [0, 0, 0], "max": [8.2, 4.6, 3], "walls": {"loss_db": 5}, "floor": {"loss_db": 6}}
PANEL = {
    "carrier_hz": 3.5e9,
    "array": {"kind": "upa", "rows": 4, "columns": 8, "center": [0.3, 2.2, 2.2], "facing": [1, 0, 0]},
}


class Hall:
    """Users stand in an area 0.8 m up. A lone one can have about 30 dB."""

    def __init__(self, scene=CEILING, area=([3, 1.2], [5.5, 3.2]), seed=0):
        self.world = World(small(**scene, room=ROOM))
        self.area = area
        self.rng = np.random.default_rng(seed)
        size = len(self.world.elements)
        self.gains = self.rng.uniform(0.7, 1.3, size) * np.exp(2j * np.pi * self.rng.random(size))
        self.noise = float(np.mean(np.abs(self.channels(self.places(50))) ** 2) * size / 1000)
        self.scene = scene | {"power_w": 1, "noise_w": self.noise}

    def places(self, count):
        return np.column_stack([self.rng.uniform(*self.area, (count, 2)), np.full(count, 0.8)])

    def channels(self, points):
        waves = (
            np.prod([-(10 ** (-plane["loss_db"] / 20)) for plane in route])
            * self.world.channel(image(route, points))
            for route in [(), *self.world.routes]
        )
        return sum(waves) * self.gains

    def survey(self, count):
        return self.sounded(self.places(count))

    def sounded(self, points):
        """With a common phase for each point, and noise at -30 dB."""
        count = len(points)
        channels = self.channels(points) * np.exp(2j * np.pi * self.rng.random((count, 1)))
        noise = self.rng.normal(0, 0.022, (count, 2 * channels.shape[1])).view(complex)
        return {"points": points, "channels": channels + noise * np.sqrt(np.mean(np.abs(channels) ** 2))}

    def users(self, count=3, apart=0.6):
        while True:
            places = self.places(count)
            if (np.linalg.norm(places[:, None] - places, axis=2) + np.eye(count) * apart).min() >= apart:
                return [disc(place.tolist(), 0.03) for place in places]

    def heard_db(self, result, count=20):
        """Users × count, anywhere in their discs."""
        levels = []
        for k, user in enumerate(result.users):
            off = 0.03 * np.sqrt(self.rng.random(count)) * np.exp(2j * np.pi * self.rng.random(count))
            points = user.position + np.column_stack([off.real, off.imag, np.zeros(count)])
            powers = np.abs(self.channels(points) @ result.transmit_weights.T) ** 2
            levels.append(powers[:, k] / (powers.sum(axis=1) - powers[:, k] + self.noise))
        return 10 * np.log10(np.add(levels, 1e-30))

    def judged(self, surveys, groups, **more):
        """The median that is heard, and the share that meets its promise."""
        heard, promised = [], []
        for survey in surveys:
            site = beamfocus.prepare(self.scene | {"survey": survey})
            for _ in range(groups):
                result = beamfocus.solve({"site": site, "users": self.users()} | more)
                heard += list(self.heard_db(result))
                promised += [[user.reliable_sinr_db] for user in result.users]
        return np.median(heard), np.mean(np.array(heard) >= promised)
