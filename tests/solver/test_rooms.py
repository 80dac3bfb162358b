"""Reflections on an ideal site, in design, proof and bound."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import beamfocus
from beamfocus import RequestError
from beamfocus.model.materials import MATERIALS, SHEETS, Slab
from beamfocus.schema.build.scene import build_scene
from beamfocus.solver.control import Control
from beamfocus.solver.worst_case.guarantee import Precision, certify
from tests import scenes
from tests.physics import World, assert_goals_hold, assert_honest, assert_true, db, linear, warning_codes
from tests.scenes import (
    delivered_db,
    disc,
    faulty,
    fitted,
    random_room,
    traced_case,
    world_case,
    world_cases,
)

small = partial(scenes.small, ideal_site=True)
seeds = st.integers(0, 10**6)
FLOOR = {"point": [0, 0, -2], "normal": [0, 0, 1], "material": "concrete"}
WALL = {"point": [7, 0], "normal": [1, 0], "material": "metal"}
BOX = {
    "min": [-9, -1, -2],
    "max": [9, 30, 3],
    "walls": "glass",
    "floor": "concrete",
    "ceiling": {"loss_db": 9},
}
PANEL = {"kind": "upa", "rows": 8, "columns": 8, "pattern": "3gpp", "calibration_error": {"phase_deg": 4}}
EVERYTHING = small(
    array=PANEL,
    reflectors=[FLOOR, WALL],
    bandwidth_hz=2e8,
    k_factor_db=25,
    users=[disc([-2, 5], 0.1), disc([3, 6], 0.1)],
)


@pytest.mark.parametrize("name", world_cases("room"))
def test_known_answers(name):
    request, achievable = world_case(name)["request"], world_case(name)["expected"]["achievable_db"]
    result = beamfocus.solve(request)
    assert_honest(request, result, fitted)
    assert achievable - 0.06 <= result.worst_case_sinr_db
    assert achievable - 0.01 <= result.upper_bound_sinr_db <= achievable + 0.5
    assert (result.warnings, result.starts) == ([], 1)


@pytest.mark.parametrize("name", ["floor-h", "floor-v", "wall-metal", "room"])
def test_the_promise_holds_on_traced_channels_and_one_for_empty_space_does_not(name):
    case = traced_case(name)
    result = beamfocus.solve(case["request"])
    assert result.worst_case_sinr_db >= case["expected"]["achievable_db"] - 0.06
    assert delivered_db(case, result) >= result.worst_case_sinr_db - 0.02
    assert (result.starts, "gap_wide" in warning_codes(result)) == (1, False)
    direct_only = beamfocus.solve(case["request"] | {"room": None, "reflectors": None})
    assert delivered_db(case, direct_only) < direct_only.worst_case_sinr_db - 0.3


@pytest.mark.slow
@settings(max_examples=25)
@given(seeds)
def test_the_guarantee_is_below_every_point_and_every_phase(seed):
    request, rng = random_room(seed), np.random.default_rng(seed)
    result, world = beamfocus.solve(request), World(request, fitted)
    assert_honest(request, result, fitted)
    for k, user in enumerate(result.users):
        paths = world.mean * world.paths(k, user.worst_position)[:, 0] @ result.precoders.T
        powers = np.abs(np.exp(2j * np.pi * rng.random((500, len(paths)))) @ paths) ** 2
        lowest = np.min(powers[:, k] / (np.delete(powers, k, axis=1).sum(axis=1) + world.noise[k]))
        assert linear(user.worst_case_sinr_db) <= lowest * (1 + 1e-9)


@settings(max_examples=20)
@given(seeds, st.sampled_from(["nominal", "rzf", "zf", "mrt"]))
def test_no_baseline_beats_exact(seed, method):
    request = random_room(seed)
    exact, other = beamfocus.solve(request), beamfocus.solve(request | {"method": method})
    assert other.worst_case_sinr <= min(linear(exact.upper_bound_sinr_db), exact.worst_case_sinr * 10**0.01)


@pytest.mark.parametrize(
    "precision", [Precision(1e-4, 0.05), Precision(2, 1e-5)], ids=["coarse streams", "coarse search"]
)
@pytest.mark.parametrize("seed", range(0, 24, 2))
def test_a_coarse_proof_is_still_true(link_of, seed, precision):
    request, rng = random_room(seed), np.random.default_rng(seed)
    link, world = link_of(request), World(request)
    weights = link.estimates.conj() * (1 + 0.3 * rng.normal(size=link.estimates.shape))
    guarantee = certify(link, weights / np.linalg.norm(weights), Control(), precision)
    sent = link.in_watts(weights / np.linalg.norm(weights))
    for user, claim in enumerate(guarantee.sinr):
        assert claim <= min(guarantee.worst_sinr[user], world.lowest(sent, user, 300))


def test_one_element_over_a_floor_in_closed_form():
    floor = {"point": [0, 0, -1.5], "normal": [0, 0, -5], "loss_db": 6}
    result = beamfocus.solve(
        small(
            array={"kind": "ula", "elements": 1}, users=[disc([0, 4], 0)], reflectors=[floor], reliability=0.9
        )
    )
    direct, reflected = 1 / 4, 10**-0.3 / 5
    at_one_metre = 1e9 * (0.018737 / (4 * np.pi)) ** 2
    assert result.worst_case_sinr_db == pytest.approx(db(at_one_metre * (direct - reflected) ** 2), abs=0.02)
    assert result.gap_db < 0.1
    # A tenth of the phases lie within 18° of the worst.
    tenth = db(at_one_metre * abs(direct - reflected * np.exp(1j * np.radians(18))) ** 2)
    assert tenth - 0.2 < result.users[0].reliable_sinr_db < tenth
    assert result.users[0].outage == 0


@pytest.mark.parametrize(("bounces", "count"), [(1, 6), (None, 24), (3, 62)])
@pytest.mark.parametrize("polarization", [None, "vertical"])
def test_a_rooms_paths_and_their_strengths(bounces, count, polarization):
    request = small(
        room=BOX, bounces=bounces, array={"kind": "ula", "elements": 4, "polarization": polarization}
    )
    scene, world = build_scene(beamfocus.Request(**request), None), World(request)
    assert scene.path_count == 1 + count
    found = [user.paths.strengths for user in scene.users]
    np.testing.assert_allclose(np.sort(found, axis=1), np.sort(world.strengths, axis=1), rtol=1e-6)
    weights = np.array([[1, 1, 1, 1], [1, -1, 1j, 0]]) * 1e-3
    points = world.centers + np.array([0, -9, 0.3])
    assert scene.sinr(weights, 0, points) == pytest.approx(world.sinr(weights, 0, points))


def test_a_sheet_on_a_wall_counts_once_and_by_the_stronger():
    sheet = {"point": [9, 0], "normal": [1, 0], "loss_db": 0}
    scene = build_scene(beamfocus.Request(**small(room=BOX, reflectors=[sheet], bounces=1)), None)
    assert scene.path_count == 7
    assert scene.users[0].paths.strengths[1:].max() == 1


WALL_PANEL = {
    "kind": "upa",
    "rows": 4,
    "columns": 4,
    "pattern": "3gpp",
    "center": [0, 0, 3],
    "facing": [1, 0, 0],
}
INDOORS = {"carrier_hz": 3.5e9, "array": WALL_PANEL, "power_dbm": 0, "noise_dbm": -80, "bounces": 1}
DOWNWARDS = WALL_PANEL | {"facing": [0, 0, -1]}


@pytest.mark.parametrize(
    "array",
    [
        DOWNWARDS,
        WALL_PANEL | {"facing": {"bearing_deg": 90, "downtilt_deg": 30}},
        WALL_PANEL | {"facing": None, "rotation_deg": {"yaw": -90, "pitch": 90}},
        {"kind": "panels", "panels": [WALL_PANEL, DOWNWARDS | {"center": [0.3, 0, 3]}]},
    ],
    ids=["looks down", "tilted", "on its side", "one panel of two"],
)
def test_only_upright_elements_get_the_floors_weaker_reflection(array):
    users = [disc([7, 0, 1], 0.01), disc([2, 2, 1.2], 0.01)]
    request = INDOORS | {"users": users, "reflectors": [FLOOR | {"point": [0, 0, 0]}], "method": "rzf"}
    stated, unknown = (
        beamfocus.solve(request | {"array": array | {"polarization": each}}) for each in ("vertical", None)
    )
    assert stated.worst_case_sinr == unknown.worst_case_sinr


@pytest.mark.parametrize(
    "surface",
    [
        {"material": "plasterboard", "thickness_m": 0.0125},
        {"material": "glass"},
        {"material": "concrete", "thickness_m": 0.03},
        {"material": "metal", "thickness_m": 0.001},
    ],
    ids=str,
)
def test_a_thin_wall_reflects_off_its_back_too(surface):
    users = [disc([5.5, -1.8, 1.1], 0.01), disc([5.5, 1.8, 1.1], 0.01)]
    request = INDOORS | {
        "ideal_site": True,
        "users": users,
        "room": {"min": [-1, -3, 0], "max": [6, 3, 4], "walls": surface},
    }
    assert_honest(request, beamfocus.solve(request), fitted)


@pytest.mark.parametrize("material", sorted(SHEETS))
@pytest.mark.parametrize("is_tm", [False, True])
def test_a_sheet_of_unknown_thickness_reflects_as_much_as_any(material, is_tm):
    carrier, cosines = 1e9 * max(MATERIALS[material][0].lowest_ghz, 10), np.linspace(0.02, 1, 50)
    known = [Slab(material, d, carrier, is_tm).reflects(cosines) for d in np.geomspace(1e-4, 0.3, 300)]
    assert np.all(np.max(known, axis=0) <= 1.01 * Slab(material, None, carrier, is_tm).reflects(cosines))


def test_the_table_has_concrete_above_100_ghz_and_floor_coverings():
    assert beamfocus.scene(small(carrier_hz=300e9, reflectors=[FLOOR])).warnings == []
    assert beamfocus.scene(small(reflectors=[FLOOR | {"material": "Vinyl tile"}])).warnings == []


def test_each_of_two_distant_panels_has_its_own_strength():
    request = faulty("two-panels-over-a-floor")
    assert_honest(request, beamfocus.solve(request), fitted)


def test_a_zone_and_disabled_elements_keep_their_own_strengths():
    request = faulty("two-panels-over-a-floor", protected=[disc([5, 2, 1], 0.02, max_power_dbm=-75)])
    request["array"] |= {"disabled": [0, 20]}
    assert_goals_hold(request, beamfocus.solve(request), fitted)


@pytest.mark.parametrize("method", ["exact", "sdr", "nominal", "zf"])
def test_every_method_is_proved_on_the_whole_model(method):
    result = beamfocus.solve(EVERYTHING | {"method": method})
    assert_honest(EVERYTHING, result, fitted)
    assert any(
        "reflections" in each.detail for each in result.warnings if each.code == "not_designed_for"
    ) == (method != "exact")
    again = beamfocus.evaluate(EVERYTHING | {"precoders": result.precoders})
    assert again.worst_case_sinr_db == pytest.approx(result.worst_case_sinr_db, abs=0.02)


@pytest.mark.parametrize(
    "radio",
    [
        {"antenna_power_dbm": 0},
        {"weights": {"iq_bits": 4}},
        {"weights": {"constant_modulus": True, "phase_bits": 4}},
    ],
    ids=str,
)
def test_radios(radio):
    request = EVERYTHING | radio
    direct_only = beamfocus.solve(request | {"reflectors": None})
    result = beamfocus.solve(request)
    assert_honest(request, result, fitted)
    assert (
        result.worst_case_sinr
        > 1.1 * beamfocus.evaluate(request | {"precoders": direct_only.precoders}).worst_case_sinr
    )


def test_a_stream_and_short_time_limits():
    first = beamfocus.solve(EVERYTHING)
    assert beamfocus.solve(EVERYTHING, previous=first).worst_case_sinr >= first.worst_case_sinr * 0.998
    for seconds in (1e-3, 0.05):
        assert_true(EVERYTHING, beamfocus.solve(EVERYTHING | {"time_limit_s": seconds}), fitted)


def test_a_room_in_map_coordinates():
    request, shift = world_case("room-floor-line")["request"], np.array([500_000, 5_400_000, 300])
    far = request | {
        "array": request["array"] | {"center": request["array"]["center"] + shift},
        "users": [user | {"position": user["position"] + shift} for user in request["users"]],
        "reflectors": [request["reflectors"][0] | {"point": [0, 0, 300]}],
    }
    result = beamfocus.solve(far)
    assert result.worst_case_sinr_db == pytest.approx(beamfocus.solve(request).worst_case_sinr_db, abs=0.02)
    assert result.warnings == []


@pytest.mark.parametrize("method", ["exact", "mrt"])
@pytest.mark.parametrize(
    ("planes", "name"),
    [
        (
            {
                "reflectors": [
                    WALL | {"point": [30, 0]},
                    FLOOR | {"material": "metal", "point": [0, 0, -0.1], "name": "table"},
                ],
                "bounces": 1,
            },
            "reflector 1 (table)",
        ),
        ({"room": {"min": [-9, -1, 0], "max": [9, 30, 3], "floor": "concrete"}}, "the floor"),
    ],
)
def test_a_plane_that_can_cancel_the_signal_is_named(planes, name, method):
    result = beamfocus.solve(small(method=method, **planes))
    [detail] = [each.detail for each in result.warnings if each.code == "reflections_cancel"]
    assert f"user(s) 0, 1. The strongest comes off {name}." in detail


def test_a_material_just_outside_its_range_gets_a_warning():
    result = beamfocus.solve(small(carrier_hz=920e6, reflectors=[WALL | {"material": "ITU_Ceiling board"}]))
    assert "material_extrapolated" in warning_codes(result)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        (
            {"reflectors": [FLOOR | {"material": "concret"}]},
            "/reflectors/0/material",
            "Did you mean concrete?",
        ),
        ({"reflectors": [FLOOR | {"material": 3}]}, "/reflectors/0/material", "plasterboard"),
        ({"reflectors": [FLOOR | {"material": None}]}, "/reflectors/0/material", "either"),
        ({"reflectors": [FLOOR | {"loss_db": 3}]}, "/reflectors/0/material", "either"),
        ({"reflectors": [FLOOR | {"material": None, "loss_db": -3}]}, "/reflectors/0/loss_db", "at least 0"),
        ({"reflectors": [FLOOR | {"material": "wet_ground"}]}, "/reflectors/0/material", "1 to 10 GHz"),
        ({"reflectors": [FLOOR | {"thickness_m": 12.5}]}, "/reflectors/0/thickness_m", "at most 5"),
        ({"room": BOX | {"floor": {"loss_db": 3, "thickness_m": 1}}}, "/room/floor/thickness_m", "material"),
        ({"reflectors": [FLOOR | {"normal": [0, 0, 0]}]}, "/reflectors/0/normal", "zeros"),
        ({"reflectors": [FLOOR, WALL | {"point": [3, 0]}]}, "/users/1", "2 m beyond reflector 1 (metal)"),
        ({"reflectors": [WALL | {"point": [0.1, 0]}]}, "/reflectors/0", "Element 31"),
        (
            {
                "reflectors": [WALL | {"point": [0, 12], "normal": [0, 1]}],
                "users": [disc([0, 11.9], 0.1, inflate=90, Q=[[1e-3, 0], [0, 0.02]])],
            },
            "/users/0",
            "element",
        ),
        (
            {"reflectors": [WALL | {"normal": [1, n / 99]} for n in range(12)]},
            "/bounces",
            "128 reflected paths",
        ),
        ({"reflectors": [WALL] * 129}, "/reflectors", "128 reflected paths"),
        ({"room": BOX | {"walls": "paper"}}, "/room/walls", "no material 'paper'"),
        ({"room": BOX | {"floor": "floorboard"}}, "/room/floor", "50 to 100 GHz"),
        ({"room": BOX | {"ceiling": {"loss": 3}}}, "/room/ceiling/loss", "loss_db"),
        ({"room": BOX | {"max": [9, 30, -2]}}, "/room/max", "Along z"),
        ({"room": BOX | {"max": [9, 15, 3]}}, "/users/1", "the wall at y = 15"),
        ({"room": BOX | {"min": [-9, 1, -2]}}, "/array", "the wall at y = 1"),
        ({"room": BOX, "bounces": 4}, "/bounces", "at most 3"),
        (
            {
                "room": BOX,
                "bounces": 3,
                "array": {"kind": "upa", "rows": 64, "columns": 64},
                "users": [disc([n, 9], 0) for n in range(5)],
            },
            "/bounces",
            "× elements",
        ),
        (
            {"array": {"kind": "ula", "elements": 2, "polarization": "circular"}},
            "/array/polarization",
            "vertical",
        ),
    ],
)
def test_refusals_point_at_the_field(changes, pointer, words):
    with pytest.raises(RequestError) as refusal:
        beamfocus.solve(small(**changes))
    assert refusal.value.errors[0].pointer == pointer
    assert words in refusal.value.errors[0].detail
