"""The channel and its worst case by brute force, sharing no code with the product."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation


def db(ratio):
    return 10 * np.log10(ratio + 1e-300)


def linear(level):
    return 0.0 if level is None else 10 ** (level / 10)


def xyz(points):
    points = np.array(points, float, ndmin=2)
    return np.hstack([points, np.zeros((len(points), 3 - points.shape[1]))])


def power(fields, name, default):
    if f"{name}_w" in fields:
        return np.array(fields[f"{name}_w"], float)
    for unit, reference in (("dbw", 1), ("dbm", 1e-3)):
        if f"{name}_{unit}" in fields:
            return reference * 10 ** (np.array(fields[f"{name}_{unit}"]) / 10)
    return default


class World:
    def __init__(self, request):
        array, users = request["array"], request["users"]
        self.wavelength = 299_792_458 / request["carrier_hz"]
        if "positions" in array:
            places = xyz(array["positions"])
        else:
            rows, columns = array.get("rows", 1), array.get("columns") or array["elements"]
            places = np.array([[c, 0, r] for r in range(rows) for c in range(columns)], float)
            places = (places - places.mean(axis=0)) * array.get("spacing_m", self.wavelength / 2)
        angles = [array.get("rotation_deg", {}).get(name, 0) for name in ("yaw", "pitch", "roll")]
        self.elements = Rotation.from_euler("ZYX", angles, degrees=True).apply(places) + xyz(
            array.get("center", [0, 0])
        )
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
        self.noise = [power(user, "noise", power(request, "noise", None)) for user in users]
        self.total_limit, self.element_limit = (
            power(request, "power", np.inf),
            power(request, "antenna_power", np.inf),
        )
        self.diffuse = 1 / linear(request["k_factor_db"]) if "k_factor_db" in request else 0
        if request.get("normalize_channels"):
            self.gains = self.gains * np.sqrt(len(users)) / np.linalg.norm(self.channel(self.centers))

    def channel(self, points):
        ranges = np.linalg.norm(xyz(points)[:, None] - self.elements, axis=2) / self.wavelength
        return self.gains * np.exp(-2j * np.pi * ranges) / (4 * np.pi * ranges)

    def sinr(self, weights, user, points):
        channel = self.channel(points)
        received = np.abs(channel @ weights.T) ** 2
        scattered = self.diffuse * np.sum(np.abs(channel) ** 2 @ np.abs(weights.T) ** 2, axis=1)
        others = received[:, np.arange(len(weights)) != user].sum(axis=1)
        return received[:, user] / (others + scattered + self.noise[user])

    def inside(self, user, units):
        """Positions for points of the unit ball; points outside it go to its rim."""
        units = np.atleast_2d(units)
        return (
            self.centers[user]
            + units / np.maximum(np.linalg.norm(units, axis=1, keepdims=True), 1) @ self.axes[user]
        )

    def lowest(self, weights, user, draws=3000):
        """Random points, then a descent from the worst few. It can only overestimate the minimum."""
        rank = len(self.axes[user])
        units = np.random.default_rng(0).uniform(
            -1.1, 1.1, (min(draws, 300_000 // len(self.elements)) if rank else 1, rank)
        )
        values = self.sinr(weights, user, self.inside(user, units))

        def cost(unit):
            return db(self.sinr(weights, user, self.inside(user, unit))[0])

        options = {"maxfev": 80}
        refined = [
            minimize(cost, units[i], method="Nelder-Mead", options=options).fun
            for i in values.argsort()[:3]
            if rank
        ]
        return min([values.min(), *map(linear, refined)])


def assert_true(request, result):
    """The limits are kept, and brute force finds no point below a user's guarantee."""
    world, weights = World(request), result.transmit_weights
    loads = np.sum(np.abs(weights) ** 2, axis=0)
    assert loads.sum() <= world.total_limit * (1 + 1e-12)
    assert np.all(loads <= world.element_limit * (1 + 1e-12))
    assert result.power_w == pytest.approx(loads.sum())
    for k, user in enumerate(result.users):
        if claim := linear(user.worst_case_sinr_db):
            witness = world.sinr(weights, k, user.worst_position)[0]
            assert claim <= min(witness, world.lowest(weights, k)) * (1 + 1e-9)


def assert_honest(request, result):
    """The limits are kept, and each user's guarantee is true and within 0.02 dB (or 1e-4) of a real point."""
    assert_true(request, result)
    world, weights = World(request), result.transmit_weights
    for k, user in enumerate(result.users):
        claim, offset = linear(user.worst_case_sinr_db), xyz(user.worst_position)[0] - world.centers[k]
        unit = offset @ np.linalg.pinv(world.axes[k]) if len(world.axes[k]) else np.zeros(0)
        assert world.inside(k, unit)[0] == pytest.approx(world.centers[k] + offset, rel=0, abs=1e-6)
        witness = world.sinr(weights, k, user.worst_position)[0]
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
