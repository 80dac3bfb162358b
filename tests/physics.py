"""The channel and its worst case by brute force, sharing no code with the product."""

from functools import partial
from itertools import groupby

import numpy as np
import pytest
from scipy import constants
from scipy.spatial.transform import Rotation

from tests.antennas import described, elements_of, xyz
from tests.mirrors import image, routes_of, strengths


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
        array, users, zones = request["array"], request["users"], request.get("protected", [])
        self.caps = [power(zone, "max_power", None) for zone in zones]
        self.targets = [
            linear(user.get("target_sinr_db", request.get("target_sinr_db", 0))) for user in users
        ]
        self.carrier, self.bandwidth = request["carrier_hz"], request.get("bandwidth_hz", 0)
        self.wavelength, self.amplitude = constants.c / self.carrier, amplitude
        places, frames, self.patterns = zip(*elements_of(array, self.wavelength), strict=True)
        self.elements, self.frames = np.array(places), Rotation.concatenate(frames).as_matrix()
        gains = array.get("gains", {"real": 1, "imag": 0})
        self.gains = np.array(gains["real"]) + 1j * np.array(gains["imag"])
        self.centers = np.vstack([xyz(region["position"]) for region in users + zones])
        self.axes = []
        for user in users + zones:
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
        self.routes = routes_of(request)
        upright = array.get("polarization") == "vertical" and self.frames[:, 2, 2].min() > 0.9
        self.strengths = [
            [strengths(route, self.elements, center, request, upright) for route in [(), *self.routes]]
            for center in self.centers
        ]
        if request.get("normalize_channels"):
            self.gains = (
                self.gains * np.sqrt(len(users)) / np.linalg.norm(self.channel(self.centers[: len(users)]))
            )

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
        return np.array(self.strengths[user])[:, None] * channels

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
        """It can only overestimate the minimum."""
        return self._least(user, partial(self.sinr, weights, user), draws)

    def loudest(self, weights, zone, draws=3000):
        """The highest power in a zone, which it can only underestimate."""
        region = len(self.noise) + zone
        return -self._least(region, lambda *where: -self.received(weights, zone, *where), draws)

    def received(self, weights, zone, points, tones=0):
        paths = self.paths(len(self.noise) + zone, points, tones)
        scattered = self.diffuse * np.sum(np.abs(paths[0]) ** 2 @ np.abs(weights.T) ** 2, axis=1)
        return np.linalg.norm(self.mean * paths @ weights.T, axis=2).sum(axis=0) ** 2 + scattered

    def _least(self, region, function, draws):
        """Random points, and then ever closer ones round the lowest few."""
        size, rng = len(self.axes[region]), np.random.default_rng(0)
        rank, cost = size + bool(self.bandwidth), len(self.elements) * (1 + len(self.routes))
        cost *= 1 if set(map(str, self.patterns[::7])) == {"isotropic"} else 4

        def at(units):
            tones = units[:, size] if self.bandwidth else 0
            return function(self.inside(region, units[:, :size]), tones)

        units = rng.uniform(-1.1, 1.1, (min(draws, 300_000 // cost + 30) if rank else 1, rank)).clip(-1, 1)
        values = at(units)
        units, least = units[values.argsort()[:3]], values.min()
        for reach in 0.2 * 0.55 ** np.arange(12 * bool(rank)):
            units[:, :size] /= np.maximum(np.linalg.norm(units[:, :size], axis=1, keepdims=True), 1)
            moves = np.vstack([np.zeros(rank), rng.normal(0, reach, (4 * rank, rank))])
            near = (units[:, None] + moves).clip(-1, 1)
            values = at(near.reshape(-1, rank)).reshape(len(units), -1)
            units, least = near[np.arange(len(units)), values.argmin(axis=1)], min(least, values.min())
        return least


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


def assert_goals_hold(request, result, amplitude=described, tight=True):
    """Guarantees, zones, margins and a hybrid array's parts, in each slot."""
    if result.slots:
        return _assert_each_slot_holds(request, result, amplitude, tight)
    (assert_honest if tight and result.margin_db is None else assert_true)(request, result, amplitude)
    world, weights = World(request, amplitude), result.transmit_weights
    for zone, (answer, cap) in enumerate(zip(result.protected or (), world.caps, strict=True)):
        claim = linear(answer.worst_case_power_dbm) / 1000
        assert world.loudest(weights, zone) <= claim * (1 + 1e-9) <= cap * (1 + 1e-8)
        tone = 2 * (answer.worst_frequency_hz - world.carrier) / world.bandwidth if world.bandwidth else 0
        assert (
            not tight
            or claim <= world.received(weights, zone, answer.worst_position, tone)[0] * 10**0.003 + 1e-9 * cap
        )
    if result.margin_db is not None:
        margins = [
            user.worst_case_sinr_db - db(target)
            for user, target in zip(result.users, world.targets, strict=True)
        ]
        assert [result.margin_db, *(user.margin_db for user in result.users)] == pytest.approx(
            [min(margins), *margins]
        )
        assert (result.gap_db or 0) >= 0
    if hybrid := request.get("weights", {}).get("hybrid"):
        phases = np.array(result.hybrid.phases_deg, float)
        product = result.hybrid.digital @ np.nan_to_num(np.exp(1j * np.radians(phases)))
        np.testing.assert_allclose(product, result.precoders, rtol=0, atol=1e-13 * np.abs(weights).max())
        steps = phases[~np.isnan(phases)] * 2 ** hybrid.get("phase_bits", 0) / 360
        assert "phase_bits" not in hybrid or np.abs(steps - steps.round()).max() < 1e-9
    return None


def _assert_each_slot_holds(request, result, amplitude, tight):
    ids = [user.id for user in result.users]
    assert sorted(ids.index(user) for slot in result.slots for user in slot.users) == list(range(len(ids)))
    assert sum(slot.share for slot in result.slots) == pytest.approx(1)
    assert result.worst_case_rate == min(user.rate for user in result.users)
    assert result.power_w == max(slot.power_w for slot in result.slots)
    if request.get("normalize_channels"):
        # A slot keeps the whole scene's scale.
        gains = World(request, amplitude).gains * np.ones(result.precoders.shape[1])
        request = request | {
            "normalize_channels": False,
            "array": request["array"] | {"gains": {"real": gains.real, "imag": gains.imag}},
        }
    for index, slot in enumerate(result.slots):
        rows = [ids.index(user) for user in slot.users]
        users, scene = (
            [result.users[row] for row in rows],
            request | {"users": [request["users"][row] for row in rows]},
        )
        sinr = [linear(user.worst_case_sinr_db) for user in users]
        assert [(user.slot, user.rate) for user in users] == [
            (index, pytest.approx(slot.share * np.log2(1 + each))) for each in sinr
        ]
        margins = [user.margin_db for user in users]
        alone = {
            "users": users,
            "precoders": result.precoders[rows],
            "slots": None,
            "hybrid": slot.hybrid,
            "power_w": slot.power_w,
            "worst_case_sinr": min(sinr),
            "worst_case_rate": np.log2(1 + min(sinr)),
            "margin_db": None if None in margins else min(margins),
        }
        # A zone's ceiling is tight only in its loudest slot.
        assert_goals_hold(scene, result.model_copy(update=alone), amplitude, tight and not result.protected)


def warning_codes(result):
    return [warning.code for warning in result.warnings]
