"""Requests for tests. Regions are given as Q, which is all that `physics` reads."""

import gzip
import json
from functools import cache
from pathlib import Path

import numpy as np
import orjson
from pydantic import TypeAdapter

import beamfocus
from beamfocus.model.harmonics import fit
from beamfocus.schema.request.patterns import AnyPattern, build_pattern
from tests.antennas import described
from tests.physics import World

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests/data"
CASES = sorted(path.stem for path in (DATA / "cases").glob("*.json"))
HARD = sorted(path.stem for path in (DATA / "hard").glob("*.json"))
AIR = sorted(path.stem for path in (DATA / "air").glob("*.json"))
SLOW = sorted(path.stem for path in (DATA / "slow").glob("*.json"))
SITES = sorted(path.name.removesuffix(".json.gz") for path in (DATA / "sites").glob("*.json.gz"))
RELEASES = sorted((DATA / "releases").glob("*"))


def case(name):
    return json.loads((DATA / "cases" / f"{name}.json").read_text())


def air_case(name):
    return json.loads((DATA / "air" / f"{name}.json").read_text())


def furnished_case(name):
    return json.loads((DATA / "furnished" / f"{name}.json").read_text())


def slow_case(name):
    return json.loads((DATA / "slow" / f"{name}.json").read_text())


def site_case(name):
    return json.loads(gzip.decompress((DATA / "sites" / f"{name}.json.gz").read_bytes()))


def site_request(site, source):
    """`source` is "objects" or "traced"."""
    return site["request"] | {source: site[source], "k_factor_db": 25, "reliability": 0.9}


def on_traced_channels(site, result):
    """The weakest user's tenth percentile in dB, and the share of the points that get their promise."""
    noise = 10 ** (site["request"]["noise_dbm"] / 10 - 3)
    levels = []
    for user, truth in enumerate(site["truth"]):
        channels = (np.array(truth["real"]) + 1j * np.array(truth["imag"])) * truth["step"]
        powers = np.abs(channels.reshape(-1, channels.shape[-1]) @ result.precoders.T) ** 2
        levels.append(10 * np.log10(powers[:, user] / (powers.sum(axis=1) - powers[:, user] + noise)))
    promised = [
        [-np.inf if user.reliable_sinr_db is None else user.reliable_sinr_db] for user in result.users
    ]
    return np.quantile(levels, 0.1, axis=1).min(), np.mean(np.array(levels) >= promised)


def hard_case(name):
    return json.loads((DATA / "hard" / f"{name}.json").read_text())


def world_case(name):
    return json.loads((DATA / "world" / f"{name}.json").read_text())


def world_cases(kind):
    return sorted(path.stem for path in (DATA / "world").glob(f"{kind}-*.json"))


def traced_case(name):
    return json.loads((DATA / "traced" / f"{name}.json").read_text())


def fitted(pattern, directions):
    """The pattern that is proved, for `World`. Other tests tie it to the one that was described."""
    return _fit(orjson.dumps(pattern)).amplitude(directions)


@cache
def _fit(text):
    return fit(build_pattern(TypeAdapter(AnyPattern).validate_json(text)))


def table_of(pattern, step=5, turn=0):
    """The pattern as a table, turned anticlockwise."""
    azimuths, elevations = np.arange(-180, 181, step), np.arange(-90, 91, step)
    round_about, up = np.radians(np.meshgrid(azimuths - turn, elevations))
    directions = np.stack(
        [-np.sin(round_about) * np.cos(up), np.cos(round_about) * np.cos(up), np.sin(up)], -1
    )
    gains = 20 * np.log10(described(pattern, directions) + 1e-5)
    angles = {"azimuth_deg": azimuths.tolist(), "elevation_deg": elevations.tolist()}
    return {"kind": "table", **angles, "gain_dbi": gains.tolist()}


def faulty(name, **changes):
    """A request that a release got wrong."""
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


def random_real_array(seed):
    """`random_scene`, with some of: patterns, tilts, panels, a band and calibration errors."""
    request, rng = random_scene(seed), np.random.default_rng([seed, 1])
    array = request["array"]

    def pattern():
        patch = {"kind": "cosine", "beamwidth_deg": int(rng.choice([50, 70])), "gain_dbi": 6}
        return ["isotropic", "3gpp", "dipole", patch, table_of("3gpp", 15, 20)][rng.integers(5)]

    if array["kind"] == "custom":
        array["facing"] = (rng.normal(0, 0.3, (len(array["positions"]), 3)) - [0, 0, 1]).tolist()
    else:
        array["facing"] = {"bearing_deg": rng.uniform(-20, 20), "downtilt_deg": rng.uniform(-10, 10)}
    if rng.random() < 0.3:
        other = {"kind": "ula", "elements": 4, "center": [0.1, -0.05, 0.03], "pattern": pattern()}
        array = {"kind": "panels", "panels": [array, other]}
    array["pattern"] = pattern()
    if rng.random() < 0.4:
        array["calibration_error"] = {"phase_deg": rng.uniform(0, 20), "gain_db": rng.uniform(0, 2)}
    if rng.random() < 0.5:
        request["bandwidth_hz"] = request["carrier_hz"] * 10 ** rng.uniform(-4, -1.7)
    return request | {"array": array}


def delivered_db(case, result):
    """The lowest SINR on a case's traced channels, over all their layers and points."""
    channels = np.array(case["channels"]["real"]) + 1j * np.array(case["channels"]["imag"])
    powers = np.abs(channels @ result.precoders.T) ** 2
    signals = powers[:, np.arange(len(case["owners"])), case["owners"]]
    noise = 10 ** (case["request"]["noise_dbm"] / 10 - 3)
    return 10 * np.log10(np.min(signals / (powers.sum(axis=2) - signals + noise)))


def random_room(seed):
    """`random_real_array` or `random_scene`, with one or two planes, or in a room."""
    request, rng = (random_real_array if seed % 2 else random_scene)(seed), np.random.default_rng([seed, 2])
    request["ideal_site"] = True
    world = World(request)
    places = np.vstack([world.elements, world.centers])
    low, high = places.min(axis=0) - rng.uniform(0.7, 2, 3), places.max(axis=0) + rng.uniform(0.7, 2, 3)

    def surface():
        if request["carrier_hz"] < 1e9 or rng.random() < 0.5:
            return {"loss_db": rng.uniform(6, 25)}
        return {"material": str(rng.choice(["concrete", "plasterboard", "glass"]))}

    if rng.random() < 0.2:
        room = {"min": low.tolist(), "max": high.tolist(), "floor": surface(), "walls": {"loss_db": 26}}
        return request | {"room": room, "bounces": int(rng.integers(1, 3))}
    slanted = rng.normal(size=3)
    beyond = places[np.argmin(places @ slanted)] - slanted / np.linalg.norm(slanted)
    planes = [
        {"point": low.tolist(), "normal": [0, 0, 1]},
        {"point": beyond.tolist(), "normal": slanted.tolist()},
    ]
    request["array"]["polarization"] = str(rng.choice(["vertical", "horizontal"]))
    reflectors = [plane | surface() for plane in planes[: rng.integers(1, 3)]]
    return request | {"reflectors": reflectors, "bounces": int(rng.integers(1, 4))}


CEILING = {name: request_of("room-ceiling")[name] for name in ("carrier_hz", "array")}


def survey(count=24, k_factor_db=10, seed=0, scene=CEILING):
    """Points, the channels there with scatter and any common phase, and the gains that made them."""
    rng, world = np.random.default_rng(seed), World(small(**scene))
    size = len(world.elements)
    points, gains = (
        rng.uniform([0, 0, 0.2], [8, 4, 1], (count, 3)),
        rng.uniform(0.7, 1.3, size) * np.exp(2j * np.pi * rng.random(size)),
    )
    gains *= np.exp(-1j * np.angle(gains[0]))
    scatter = rng.normal(0, (10 ** (-k_factor_db / 10) / 2) ** 0.5, (count, 2 * size)).view(complex)
    return (
        points,
        world.channel(points) * gains * (1 + scatter) * np.exp(2j * np.pi * rng.random((count, 1))),
        gains,
    )


def random_goals(seed):
    """A random scene of any physics, with some of: targets, least power, a zone, slots and a radio."""
    rng = np.random.default_rng([seed, 3])
    request = (random_scene, random_real_array, random_room)[rng.choice(3, p=[0.5, 0.25, 0.25])](seed)
    users, size = request["users"], len(World(request).elements)
    if rng.random() < 0.5:
        request["users"] = [user | {"target_sinr_db": rng.uniform(-10, 15)} for user in users]
    if rng.random() < 0.25:
        request["objective"] = "min_power"
    if rng.random() < 0.4:
        place = np.add(users[0]["position"], rng.uniform(-0.5, 0.5, 3) * [1, 1, 0])
        request["protected"] = [
            disc(
                place.tolist(),
                rng.choice([0, 0.03, 0.1]),
                max_power_dbw=request["power_dbw"] - rng.uniform(0, 40),
            )
        ]
    if rng.random() < 0.3:
        request["slots"] = "auto" if rng.random() < 0.5 else {"max_users": 2}
    if rng.random() < 0.2:
        request["antenna_power_dbw"] = request["power_dbw"] - 10 * np.log10(size) + rng.uniform(-1, 3)
    chains = 2 if "slots" in request else len(users)
    radios = [
        {"hybrid": {"rf_chains": chains + int(rng.integers(2)), "wiring": "full", "phase_bits": 5}},
        {"hybrid": {"rf_chains": 4, "wiring": (np.arange(size) % 4).tolist()}},
        {"iq_bits": 8, "iq_headroom": True},
        {"constant_modulus": True, "phase_bits": 5},
    ]
    return request | ({"weights": radios[choice]} if (choice := rng.integers(9)) < len(radios) else {})


def random_hybrid(seed):
    """A line behind a few chains, with coarse phase shifters more often than not."""
    rng = np.random.default_rng([seed, 4])
    count, size = int(rng.integers(2, 5)), int(rng.choice([8, 16, 32]))
    hybrid = {"rf_chains": 4, "wiring": "subarrays"}
    if rng.random() < 0.6:
        hybrid = {"rf_chains": count + int(rng.choice([0, 0, 1])), "wiring": "full"}
    if bits := int(rng.choice([0, 1, 2, 2, 3, 4, 6])):
        hybrid["phase_bits"] = bits
    places = rng.uniform([-5, 4], [5, 10], (count, 2)).tolist()
    return {
        "carrier_hz": 3.5e9,
        "array": {"kind": "ula", "elements": size},
        "power_dbm": rng.uniform(-10, 15),
        "noise_dbm": -90,
        "users": [disc(place, rng.choice([0.02, 0.05, 0.1])) for place in places],
        "weights": {"hybrid": hybrid},
    }


def random_panels(seed, count):
    """The first so many of three panels along a wall, up to 6 m apart."""
    rng = np.random.default_rng([seed, 5])
    panels = [
        {"kind": "upa", "rows": int(rng.choice([2, 4])), "columns": 4, "center": [x, rng.uniform(0, 0.3), 2]}
        for x in rng.permutation([0, rng.uniform(0.3, 2), rng.uniform(3, 6)]).tolist()
    ]
    places = rng.uniform([0, 2, 1], [6, 6, 1], (rng.integers(1, 4), 3)).tolist()
    return {
        "carrier_hz": rng.choice([3.5e9, 10e9]),
        "array": {"kind": "panels", "panels": panels[:count]},
        "power_dbm": rng.uniform(-10, 20),
        "noise_dbm": -85,
        "users": [disc(place, rng.choice([0.01, 0.05, 0.15])) for place in places],
    }
