"""Requests for tests. Regions are given as Q, which is all that `physics` reads."""

import json
from functools import cache
from pathlib import Path

import numpy as np

import beamfocus

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests/data"
CASES = sorted(path.stem for path in (DATA / "cases").glob("*.json"))
HARD = sorted(path.stem for path in (DATA / "hard").glob("*.json"))
RELEASES = sorted((DATA / "releases").glob("*"))


def case(name):
    return json.loads((DATA / "cases" / f"{name}.json").read_text())


def hard_case(name):
    return json.loads((DATA / "hard" / f"{name}.json").read_text())


def faulty(name, **changes):
    """A request that release 0.1.0 got wrong."""
    return json.loads((DATA / "faults" / f"{name}.json").read_text()) | changes


def request_of(name, **changes):
    return case(name)["request"] | changes


@cache
def known_answer(name):
    """Solved once for all the tests that read it."""
    return beamfocus.solve(request_of(name))


def disc(position, radius, **more):
    return {"position": list(position), "Q": [[radius**2, 0], [0, radius**2]], **more}


def small(**changes):
    """Two users and 32 elements. A change to None removes the field."""
    request = {
        "carrier_hz": 16e9,
        "array": {"kind": "ula", "elements": 32},
        "power_dbm": 20,
        "noise_dbm": -70,
        "users": [disc([-2, 11], 0.15), disc([5, 18], 0.25)],
    }
    return {name: value for name, value in (request | changes).items() if value is not None}


def room(radius, **changes):
    request = request_of("room-ceiling", **changes)
    return request | {"users": [disc(user["position"], radius) for user in request["users"]]}


def slow(seconds):
    """A job that keeps improving for about this long, up to some ten seconds, and has an answer early."""
    request = room(0.5, time_limit_s=seconds)
    return request | {"users": [*request["users"], *(disc([x, 3.3, 0.75], 0.5) for x in (1, 3, 5, 7))]}


def random_scene(seed):
    """A line, a panel or scattered antennas; one to four users; regions of every rank; any SNR."""
    rng = np.random.default_rng(seed)
    kind = ("ula", "upa", "custom")[seed % 3]
    if kind == "ula":
        carrier, array, size = 16e9, {"elements": int(rng.choice([8, 32, 96]))}, 10 ** rng.uniform(-2, -0.2)
        box = [-20, 6, 0], [20, 50, 0]
    elif kind == "upa":
        carrier, array, size = (
            28e9,
            {"rows": 6, "columns": int(rng.choice([4, 10]))},
            10 ** rng.uniform(-2, -1),
        )
        box = [-2, 1, -1], [2, 4, 1]
    else:
        positions = rng.uniform([0, 0, 2.3], [8, 4, 2.6], (int(rng.choice([12, 30])), 3))
        carrier, array, size = 920e6, {"positions": positions.tolist()}, 10 ** rng.uniform(-2, -1.1)
        box = [0, 0, 0.5], [8, 4, 1]
    users = []
    for _ in range(rng.integers(1, 5)):
        axes = rng.normal(size=(3, rng.choice([0, 1, 2, 2, 3]))) * [[1], [1], [kind != "ula"]]
        axes *= size / (np.linalg.norm(axes) or 1)
        users.append({"position": rng.uniform(*box).tolist(), "Q": (axes @ axes.T).tolist()})
    power = {"power_dbw": rng.uniform(-5, 50), "noise_w": 1, "normalize_channels": True}
    return {"carrier_hz": carrier, "array": {"kind": kind, **array}, "users": users, **power}
