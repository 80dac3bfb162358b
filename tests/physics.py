"""The channel and its worst case by brute force, sharing no code with the product."""

from itertools import groupby

import numpy as np
import pytest
from scipy import constants
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from tests.antennas import described, elements_of, xyz
from tests.mirrors import image, routes_of, strength


def db(ratio):
    return 10 * np.log10(ratio + 1e-300)


def linear(level):
    return 0.0 if level is None else 10 ** (level / 10)


def power(fields, name, default):
    if f"{name}_w" in fields:
        return np.array(fields[f"{name}_w"], float)
    for unit, reference in (("dbw", 1), ("dbm", 1e-3)):
        if f"{name}_{unit}" in fields:
            return reference * 10 ** (np.array(fields[f"{name}_{unit}"]) / 10)
    return default


def noise_of(fields, bandwidth, default):
    if "noise_figure_db" in fields:
        return constants.k * 290 * bandwidth * linear(fields["noise_figure_db"])
    return power(fields, "noise", default)


class World:
    """`amplitude` gives a pattern's values. Tones run from −1 to 1 across the band."""

    def __init__(self, request, amplitude=described):
        array, users = request["array"], request["users"]
        self.carrier, self.bandwidth = request["carrier_hz"], request.get("bandwidth_hz", 0)
        self.wavelength, self.amplitude = constants.c / self.carrier, amplitude
        places, frames, self.patterns = zip(*elements_of(array, self.wavelength), strict=True)
        self.elements, self.frames = np.array(places), Rotation.concatenate(frames).as_matrix()
        gains = array.get("gains", {"real": 1, "imag": 0})
        self.gains = np.array(gains["real"]) + 1j * np.array(gains["imag"])
        self.centers = np.vstack([xyz(user["position"]) for user in users])
        self.axes = []
        for user in users:
            values, vectors = np.linalg.eigh(user["Q"])
            real = values > 1e-14 * values.max() + 1e-30
            self.axes.append(
                np.pad((vectors[:, real] * np.sqrt(values[real])).T, ((0, 0), (0, 3 - len(values))))
            )
        self.noise = [
            noise_of(user, self.bandwidth, noise_of(request, self.bandwidth, None)) for user in users
        ]
        self.total_limit, self.element_limit = (
            power(request, "power", np.inf),
            power(request, "antenna_power", np.inf),
        )
        error = array.get("calibration_error", {})
        self.gain_error = error.get("gain_db", 0) / (20 * np.log10(np.e))
        self.phase_error = np.radians(error.get("phase_deg", 0))
        self.scatter = 1 / linear(request["k_factor_db"]) if "k_factor_db" in request else 0
        self.mean = np.exp(-(self.phase_error**2) / 2)
        self.diffuse = (1 + self.scatter) * (1 + self.gain_error**2) - self.mean**2
        self.routes, middle = routes_of(request), self.elements.mean(axis=0)
        self.strengths = [
            [strength(route, middle, center, request) for route in self.routes] for center in self.centers
        ]
        if request.get("normalize_channels"):
            self.gains = self.gains * np.sqrt(len(users)) / np.linalg.norm(self.channel(self.centers))

    def channel(self, points, tones=0):
        """With no errors."""
        offsets = xyz(points)[:, None] - self.elements
        ranges, sizes = np.linalg.norm(offsets, axis=2), np.ones(offsets.shape[:2])
        for pattern, group in groupby(range(len(self.elements)), self.patterns.__getitem__):
            if pattern != "isotropic":
                some = list(group)
                own = np.einsum("nmi,mij->nmj", offsets[:, some], self.frames[some]) / ranges[:, some, None]
                sizes[:, some] = self.amplitude(pattern, own)
        frequencies = self.carrier + np.reshape(tones, (-1, 1)) * self.bandwidth / 2
        waves = np.exp(-2j * np.pi * frequencies / constants.c * ranges)
        return self.gains * sizes * waves * self.wavelength / (4 * np.pi * ranges)

    def paths(self, user, points, tones=0):
        """The direct channel, and then each reflection's."""
        points, tones = np.broadcast_arrays(xyz(points), np.reshape(tones, (-1, 1)))
        images = np.vstack([image(route, points) for route in [(), *self.routes]])
        channels = self.channel(images, np.resize(tones[:, 0], len(images))).reshape(
            -1, len(points), len(self.elements)
        )
        return np.reshape([1, *self.strengths[user]], (-1, 1, 1)) * channels

    def sinr(self, weights, user, points, tones=0):
        """With every reflection at its worst phase."""
        paths = self.paths(user, points, tones)
        received = np.abs(self.mean * paths @ weights.T)
        scattered = self.diffuse * np.sum(np.abs(paths[0]) ** 2 @ np.abs(weights.T) ** 2, axis=1)
        others = np.linalg.norm(received[..., np.arange(len(weights)) != user], axis=2).sum(axis=0)
        signal = np.maximum(2 * received[0, :, user] - received[..., user].sum(axis=0), 0)
        return signal**2 / (others**2 + scattered + self.noise[user])

    def at_worst(self, weights, user, answer):
        """The SINR at the point and frequency that a user's answer names."""
        tone = 2 * (answer.worst_frequency_hz - self.carrier) / self.bandwidth if self.bandwidth else 0
        assert abs(tone) <= 1 + 1e-6
        return self.sinr(weights, user, answer.worst_position, tone)[0]

    def inside(self, user, units):
        """Positions for points of the unit ball; points outside it go to its rim."""
        units = np.atleast_2d(units)
        return (
            self.centers[user]
            + units / np.maximum(np.linalg.norm(units, axis=1, keepdims=True), 1) @ self.axes[user]
        )

    def lowest(self, weights, user, draws=3000):
        """Random points, then a descent from the worst few. It can only overestimate the minimum."""
        size = len(self.axes[user])
        rank = size + bool(self.bandwidth)
        units = np.random.default_rng(0).uniform(
            -1.1,
            1.1,
            (min(draws, 300_000 // len(self.elements) // (1 + len(self.routes))) if rank else 1, rank),
        )

        def at(units):
            tones = units[:, size].clip(-1, 1) if self.bandwidth else 0
            return self.sinr(weights, user, self.inside(user, units[:, :size]), tones)

        def cost(unit):
            return db(at(unit[None])[0])

        values, options = at(units), {"maxfev": 80}
        refined = [
            minimize(cost, units[i], method="Nelder-Mead", options=options).fun
            for i in values.argsort()[:3]
            if rank
        ]
        return min([values.min(), *map(linear, refined)])


def assert_true(request, result, amplitude=described):
    """The limits are kept, and brute force finds no point below a user's guarantee."""
    world, weights = World(request, amplitude), result.transmit_weights
    loads = np.sum(np.abs(weights) ** 2, axis=0)
    assert loads.sum() <= world.total_limit * (1 + 1e-12)
    assert np.all(loads <= world.element_limit * (1 + 1e-12))
    assert result.power_w == pytest.approx(loads.sum())
    for k, user in enumerate(result.users):
        if claim := linear(user.worst_case_sinr_db):
            witness = world.at_worst(weights, k, user)
            assert claim <= min(witness, world.lowest(weights, k)) * (1 + 1e-9)


def assert_honest(request, result, amplitude=described):
    """The limits are kept, and each user's guarantee is true and within 0.02 dB (or 1e-4) of a real point."""
    assert_true(request, result, amplitude)
    world, weights = World(request, amplitude), result.transmit_weights
    for k, user in enumerate(result.users):
        claim, offset = linear(user.worst_case_sinr_db), xyz(user.worst_position)[0] - world.centers[k]
        unit = offset @ np.linalg.pinv(world.axes[k]) if len(world.axes[k]) else np.zeros(0)
        assert world.inside(k, unit)[0] == pytest.approx(world.centers[k] + offset, rel=0, abs=1e-6)
        witness = world.at_worst(weights, k, user)
        assert witness <= max(claim * 10**0.002, claim + 1e-4)
        assert linear(user.nominal_sinr_db) == pytest.approx(
            world.sinr(weights, k, world.centers[k])[0], rel=1e-5, abs=1e-12
        )
    assert result.worst_case_sinr == pytest.approx(
        min(linear(user.worst_case_sinr_db) for user in result.users)
    )
    assert result.worst_case_rate == pytest.approx(np.log2(1 + result.worst_case_sinr))
    if result.upper_bound_sinr_db is not None:
        assert result.worst_case_sinr <= linear(result.upper_bound_sinr_db)


def warning_codes(result):
    return [warning.code for warning in result.warnings]
