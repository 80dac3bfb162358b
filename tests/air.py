"""The tests' own random trials of the whole model. They move the elements, and the product the users."""

from itertools import groupby

import numpy as np
from scipy import constants
from scipy.spatial.transform import Rotation

from tests.antennas import elements_of, xyz
from tests.mirrors import image
from tests.physics import World, db, linear
from tests.scenes import fitted


class Air(World):
    """A user with a `covariance` is Gaussian, and any other is anywhere in its Q with equal chance."""

    def __init__(self, request):
        users = [
            user | {"Q": user["covariance"]} if "covariance" in user else user for user in request["users"]
        ]
        super().__init__(request | {"users": users}, fitted)
        self.request = request
        panels = request["array"].get("panels", [request["array"]])
        sizes = [len(list(elements_of(panel, self.wavelength))) for panel in panels]
        self.panel_of = np.repeat(np.arange(len(panels)), sizes)

    def positions(self, user, count, rng):
        axes = self.axes[user]
        offsets = rng.normal(size=(8 * count, len(axes)))
        if "covariance" not in self.request["users"][user] and len(axes):
            offsets = rng.uniform(-1, 1, offsets.shape)
            offsets = offsets[np.linalg.norm(offsets, axis=1) <= 1]
        points = self.centers[user] + offsets @ axes
        for route in (route for route in self.routes if len(route) == 1):
            here = self.centers[user] - image(route, self.centers[user][None])[0]
            points = points[(points - image(route, points)) @ here >= 0]
        return points[:count]

    def channels(self, receiver, points, rng, tones=None):
        """(points, elements), each under its own draw of everything else."""
        count = len(points)
        tones = rng.uniform(-1, 1, count) if tones is None else tones
        poses = self._poses(count, rng)
        total = 0
        for route, strengths in zip([(), *self.routes], self.strengths[receiver], strict=True):
            path = strengths * self._wave(image(route, points), tones, *poses)
            if not route:
                total = np.abs(path) * rng.normal(0, (self.scatter / 2) ** 0.5, (*path.shape, 2)).dot([1, 1j])
            total = total + path * np.exp(2j * np.pi * rng.random((count, 1))) * self._blocked(count, rng)
        drift = np.radians(self.request["array"].get("calibration_error", {}).get("panel_phase_deg", 0))
        phases = self._by_panel(rng.normal(0, drift, (count, self.panel_of.max() + 1)))
        phases += rng.normal(0, self.phase_error, total.shape)
        return total * self.gains * rng.normal(1, self.gain_error, total.shape) * np.exp(1j * phases)

    def sinrs(self, weights, user, count, rng):
        powers = np.abs(self.channels(user, self.positions(user, count, rng), rng) @ weights.T) ** 2
        return powers[:, user] / (np.delete(powers, user, axis=1).sum(axis=1) + self.noise[user])

    def zone_power(self, weights, zone, point, reliability, rng, tone=0.0, count=3000):
        points = np.tile(xyz(point), (count, 1))
        channels = self.channels(len(self.noise) + zone, points, rng, np.full(count, tone))
        return np.quantile(np.sum(np.abs(channels @ weights.T) ** 2, axis=1), reliability)

    def _by_panel(self, values):
        return values[:, self.panel_of]

    def _blocked(self, count, rng):
        blockage = self.request.get("blockage", {"probability": 0, "loss_db": 0})
        blocked = rng.random((count, self.panel_of.max() + 1)) < blockage["probability"]
        return self._by_panel(np.where(blocked, 10 ** (-blockage["loss_db"] / 20), 1))

    def _poses(self, count, rng):
        """Each draw's elements, and the turn of each."""
        error = self.request["array"].get("pose_error", {})
        panels = self.panel_of.max() + 1
        vectors = rng.normal(0, np.radians(error.get("rotation_deg", 0)), (count * panels, 3))
        turns = self._by_panel(Rotation.from_rotvec(vectors).as_matrix().reshape(count, panels, 3, 3))
        shifts = self._by_panel(rng.normal(0, error.get("position_m", 0), (count, panels, 3)))
        middles = np.array([self.elements[self.panel_of == panel].mean(axis=0) for panel in self.panel_of])
        return middles + shifts + np.einsum("nmij,mj->nmi", turns, self.elements - middles), turns

    def _wave(self, points, tones, elements, turns):
        offsets = points[:, None] - elements
        ranges = np.linalg.norm(offsets, axis=2)
        sizes = self.wavelength / (4 * np.pi * ranges)
        for pattern, group in groupby(range(len(self.elements)), self.patterns.__getitem__):
            if pattern != "isotropic":
                some = list(group)
                own = (offsets[:, some, None] @ turns[:, some] @ self.frames[some])[:, :, 0]
                sizes[:, some] *= self.amplitude(pattern, own / ranges[:, some, None])
        frequencies = self.carrier + tones[:, None] * self.bandwidth / 2
        return sizes * np.exp(-2j * np.pi * frequencies / constants.c * ranges)


def sinrs_of(request, result, count, model=Air):
    """Each user's trials. Only the beams of its own slot disturb it."""
    air = model(request)
    rng = np.random.default_rng(7)
    return [
        air.sinrs(
            result.transmit_weights * [[other.slot == user.slot] for other in result.users], k, count, rng
        )
        for k, user in enumerate(result.users)
    ]


def delivered_db(request, result, count=4000):
    """Each user's true percentile."""
    return db(np.quantile(sinrs_of(request, result, count), 1 - result.reliability, axis=1))


def assert_kept(request, result, tight=True, model=Air):
    """Each level is met as often as promised and, if `tight`, not much more often. 0.002 dB is rounding."""
    allowed = 1 - result.reliability
    for user, sinrs in zip(result.users, sinrs_of(request, result, round(300 / allowed), model), strict=True):
        level = linear(user.reliable_sinr_db)
        assert np.mean(sinrs < level * 0.9995) <= 1.2 * allowed
        if tight and 0 < level < 1e8:
            assert np.mean(sinrs < level * 1.0005) >= 0.55 * allowed
