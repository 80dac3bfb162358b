"""Boxes that block and reflect on an ideal site, against brute force."""

from functools import partial

import numpy as np
import pytest

import beamfocus
from beamfocus.scenarios import EXAMPLES
from tests import scenes
from tests.air import assert_kept
from tests.furniture import Furnished, holds
from tests.physics import World
from tests.scenes import disc, furnished_case

LAB = EXAMPLES["lab"].request | {"ideal_site": True}
WALL = {"name": "wall", "min": [-30, 5, -5], "max": [30, 5, 5]}

small = partial(scenes.small, ideal_site=True)


def cluttered(seed):
    """Turned boxes and sheets, before a panel or among ceiling antennas. The user is a point."""
    rng = np.random.default_rng(seed)
    array = {
        "kind": "upa",
        "rows": 3,
        "columns": 4,
        "spacing_m": 0.2,
        "center": [0.3, 3, 2],
        "facing": [1, 0, 0],
    }
    if seed % 2:
        array = {
            "kind": "custom",
            "positions": rng.uniform([0.2, 0.2, 2.7], [7.8, 5.8, 2.9], (12, 3)).tolist(),
        }
    user = rng.uniform([3, 0.5, 0.3], [7.5, 5.5, 1.5])
    objects = []
    while len(objects) < (2 if seed % 4 == 0 else 5):
        low = rng.uniform([1.8, 0.8, 0.05], [6, 4, 1])
        size = rng.uniform(0.2, 1.5, 3) * (np.arange(3) != rng.integers(8))
        box = {"min": low.tolist(), "max": (low + size).tolist(), "yaw_deg": rng.uniform(-90, 90)}
        if not holds(box, user, 0.02):
            objects.append(box | ({"loss_db": rng.uniform(0, 6)} if rng.random() < 0.8 else {}))
    room = {"min": [0, 0, 0], "max": [8, 6, 3], "floor": {"loss_db": 6}}
    return small(
        carrier_hz=3.5e9,
        array=array,
        users=[disc(user.tolist(), 0)],
        objects=objects,
        room=room | ({"walls": {"loss_db": 9}} if seed % 3 == 0 else {}),
        bounces=3 if seed % 4 == 0 else 2,
    )


@pytest.mark.parametrize("seed", range(12))
def test_each_element_has_the_paths_that_brute_force_finds(seed):
    request = cluttered(seed)
    model = Furnished(request)
    waves = model.waves(model.centers, np.zeros(1))[:, 0]
    drawn = beamfocus.draw_channels(request, 40_000)[0]
    expected = waves.conj().T @ waves
    sizes = np.sqrt(expected.diagonal().real)
    assert np.all(np.abs(drawn.conj().T @ drawn / len(drawn) - expected) <= 0.03 * np.outer(sizes, sizes))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pillar", "cabinet"])
def test_a_furnished_room_keeps_its_promise(name):
    case = furnished_case(name)
    assert beamfocus.solve(case["request"]).reliable_sinr_db > case["expected"]["achievable_db"] - 0.7
    request = case["request"] | {"reliability": 0.8, "bounces": 1}
    assert_kept(request, beamfocus.solve(request), model=Furnished)


@pytest.mark.slow
def test_a_region_across_a_shadows_edge_keeps_its_promise():
    request = LAB | {"users": [disc([6, 2.33, 0.8], 0.25), disc([3.5, 2.7, 0.8], 0.2)], "bounces": 1}
    assert_kept(request, beamfocus.solve(request), model=Furnished)


def test_a_hidden_user_is_told_its_obstacle_and_its_path():
    result = beamfocus.solve(LAB)
    (warning,) = result.warnings
    hidden, robot = result.users
    assert (result.method, warning.code) == ("stochastic", "out_of_sight")
    assert "user hidden is blocked by object 0 (pillar)" in warning.detail
    assert hidden.paths[0].off[0] in warning.detail
    assert robot.paths[0].via == []
    assert result.reliable_sinr_db > 15
    assert [each.code for each in beamfocus.scene(LAB).warnings] == ["out_of_sight"]


def test_a_method_that_aims_through_a_pillar_is_judged_by_what_arrives():
    users = [disc(user["position"], 0.1) for user in LAB["users"]]
    request = LAB | {"method": "exact", "users": users, "bounces": 1, "reliability": 0.8}
    result = beamfocus.solve(request)
    assert "not_designed_for" in [each.code for each in result.warnings]
    assert result.worst_case_sinr_db is None
    assert result.users[0].nominal_sinr_db < result.users[1].nominal_sinr_db - 10
    assert_kept(request, result, model=Furnished)


def test_a_user_whom_nothing_reaches_holds_nobody_down():
    near = disc([1, 3], 0.1)
    result = beamfocus.solve(small(users=[near, disc([0, 9], 0.1)], objects=[WALL]))
    alone = beamfocus.solve(small(users=[near], objects=[WALL]))
    assert {"user_unserved", "out_of_sight"} <= {each.code for each in result.warnings}
    assert (result.reliable_sinr_db, result.users[1].reliable_sinr_db) == (None, None)
    assert result.users[0].reliable_sinr_db == pytest.approx(alone.reliable_sinr_db, abs=0.2)


def test_a_sheet_lets_through_what_a_layer_of_glass_does():
    request = small(users=[disc([0, 40], 0)], objects=[WALL | {"material": "glass", "thickness_m": 0.006}])
    index = np.sqrt(6.31 - 17.98j * 0.0036 * 16**1.3394 / 16)
    turn = 2 * np.pi * 0.006 * index / World(request).wavelength
    passed = abs(1 / (np.cos(turn) + 0.5j * (index + 1 / index) * np.sin(turn)))
    free = np.abs(beamfocus.channel(request, [[0, 40]]))
    assert np.abs(beamfocus.draw_channels(request, 1)[0]) == pytest.approx(passed * free, rel=0.01)


def test_a_stream_finds_the_direct_path_once_its_user_has_left_the_shadow():
    result = None
    for y in (3.0, 2.7, 2.4, 2.1, 1.8):
        request = LAB | {"users": [disc([6, y, 0.8], 0.05)]}
        result = beamfocus.solve(request, previous=result)
        assert result.reliable_sinr_db > beamfocus.solve(request).reliable_sinr_db - 0.5


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"users": [disc([3.9, 3, 1], 0.1, id="bot")]}, "/users/0", "User bot lies inside object 0 (pillar)"),
        (
            {"objects": [{"name": "rack", "min": [0, 2, 2], "max": [1, 4, 3]}]},
            "/objects/0",
            "Element 0 lies inside object 0 (rack)",
        ),
        ({"objects": [{"min": [1, 1, 1], "max": [2, 0, 2]}]}, "/objects/0/max", "Along y"),
        ({"objects": [{"min": [1, 1, 1], "max": [1, 1, 2]}]}, "/objects/0/max", "a line or a point"),
        ({"objects": [WALL] * 513}, "/objects", "The limit is 512 objects"),
        ({"objects": LAB["objects"] * 60, "bounces": 3}, "/objects", "fewer bounces"),
    ],
)
def test_refusals_name_the_cause(change, pointer, words):
    with pytest.raises(beamfocus.RequestError) as refused:
        beamfocus.solve(LAB | change)
    assert refused.value.errors[0].pointer == pointer
    assert words in refused.value.errors[0].detail
