"""The guarantee, through evaluations of weights that no optimiser has made benign."""

import json

import numpy as np
import pytest

import beamfocus
from tests.physics import World, assert_honest, db, warning_codes
from tests.scenes import DATA, disc, faulty, random_scene, request_of, room, small


def prove(request, weights):
    request = {name: value for name, value in request.items() if not name.startswith("power_")}
    result = beamfocus.evaluate(request | {"precoders": weights})
    assert_honest(request, result)
    return result


@pytest.mark.parametrize("seed", range(30))
def test_it_is_true_and_tight_for_noisy_focused_beams(seed):
    request, rng = random_scene(seed), np.random.default_rng(seed)
    if seed % 2:
        request["k_factor_db"] = rng.uniform(-5, 20)
    world = World(request)
    beams = world.channel(world.centers).conj()
    beams *= (1 + 0.5 * rng.normal(size=beams.shape)) * np.sqrt(world.total_limit) / np.linalg.norm(beams)
    assert np.array_equal(prove(request, beams).precoders, beams)


def test_one_element_gives_the_closed_form():
    request = small(array={"kind": "ula", "elements": 1}, users=[disc([3, 4], 2)])
    farthest = db(0.01 * (299_792_458 / 16e9 / (4 * np.pi * 7)) ** 2 / 1e-10)
    result = prove(request, np.array([[0.1]]))
    assert farthest - 0.02 <= result.worst_case_sinr_db <= farthest
    assert result.users[0].worst_position == pytest.approx([4.2, 5.6], abs=0.3)


@pytest.mark.parametrize("depth", [0, 1e-3])
def test_it_finds_a_narrow_null_that_a_grid_misses(depth):
    request = room(0.05, noise_dbm=-110)
    request["users"] = request["users"][:1]
    world = World(request)
    null = world.inside(0, [0.3117, -0.4483])
    focus, there = world.channel(world.centers)[0].conj(), world.channel(null)[0]
    weights = (focus - (1 - depth) * there.conj() * (there @ focus) / np.vdot(there, there))[None]
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 21)] * 2), axis=-1).reshape(-1, 2)
    result, at_null = prove(request, weights), world.sinr(weights, 0, null)[0]
    assert result.worst_case_sinr <= at_null
    assert world.sinr(weights, 0, world.inside(0, grid)).min() > 100 * max(result.worst_case_sinr, 1e-3)


def test_a_null_gives_no_decibels():
    result = prove(
        small(array={"kind": "ula", "elements": 2}, users=[disc([0.1, 10], 1)]), np.array([[1, -1]])
    )
    assert (result.worst_case_sinr, result.worst_case_sinr_db, result.worst_case_rate) == (0, None, 0)


def test_silence_guarantees_nothing():
    assert prove(small(), np.zeros((2, 32))).worst_case_sinr == 0


@pytest.mark.parametrize(
    "user",
    [
        disc([0, 0.5], 0.4995),
        disc([0, 0], 0.3),
        disc([1.5, 0], 0.499),
        {"position": [0, 0], "Q": [[0, 0], [0, 4]]},
    ],
    ids=["by the centroid", "around the centroid", "a millimetre from an element", "a line between elements"],
)
def test_regions_close_to_the_array(user):
    request = small(carrier_hz=1e9, array={"kind": "custom", "positions": [[-1, 0], [1, 0]]}, users=[user])
    assert prove(request, np.array([[0.02, 0.1j]])).worst_case_sinr > 0


def test_a_strong_user_beside_a_very_weak_one_is_proved_as_tightly():
    request = small(users=[disc([0, 10], 0.1), disc([300, 900], 1, noise_dbm=-20)])
    result = beamfocus.solve(request)
    assert_honest(request, result)
    assert (result.worst_case_sinr_db < -60, result.gap_db < 0.05) == (True, True)


def test_map_coordinates_lose_nothing():
    request, shift = request_of("line-watts"), np.array([431_000, 7_214_000])
    moved = request | {
        "array": request["array"] | {"center": shift},
        "users": [user | {"position": user["position"] + shift} for user in request["users"]],
    }
    result = beamfocus.solve(moved)
    assert result.worst_case_sinr_db == pytest.approx(beamfocus.solve(request).worst_case_sinr_db, abs=0.03)
    assert "guarantee_loose" not in warning_codes(result)


def test_the_proof_is_tight_at_map_coordinates_and_millimetre_waves():
    request = faulty("utm-loose")
    result, shift = beamfocus.solve(request), np.array(request["array"]["center"])
    near = request | {
        "array": request["array"] | {"center": [0, 0, 0]},
        "users": [user | {"position": user["position"] - shift} for user in request["users"]],
    }
    for user in result.users:
        user.worst_position = user.worst_position - shift
    assert_honest(near, result)
    assert result.warnings == []


def test_the_sign_agrees_with_a_ray_tracer():
    traced = json.loads((DATA / "sionna-line-128.json").read_text())
    users = [{"position": point, "radius_m": 0} for point in traced["points_m"]]
    result = beamfocus.solve(
        small(array={"kind": "ula", "elements": 128}, users=users, power_dbm=0, noise_dbm=-80)
    )
    received = np.abs((np.array(traced["h_re"]) + 1j * np.array(traced["h_im"])) @ result.precoders.T) ** 2
    signal = received.diagonal()
    assert db(np.min(signal / (received.sum(axis=1) - signal + 1e-11))) == pytest.approx(
        result.worst_case_sinr_db, abs=0.1
    )


def test_received_power_in_either_convention():
    request, rng = small(), np.random.default_rng(0)
    weights, points = 0.01 * np.exp(2j * rng.normal(size=(2, 32))), rng.uniform(1, 9, (20_000, 3))
    expected = np.abs(World(request).channel(points) @ weights.T) ** 2
    for convention, given in (("transmit", weights), ("hermitian", weights.conj())):
        result = beamfocus.evaluate(
            request | {"precoders": given, "points": points, "convention": convention}
        )
        np.testing.assert_allclose(result.received_power_w, expected, rtol=1e-6)


def test_given_weights_are_not_changed_but_warned_of():
    request = small(array={"kind": "ula", "elements": 32, "disabled": 3}, precoders=np.ones((2, 32)))
    result = beamfocus.evaluate(request)
    assert np.all(result.precoders == 1)
    assert {"power_limit_exceeded", "disabled_element_driven"} <= set(warning_codes(result))


def test_a_user_with_no_guarantee_is_named():
    request = small(users=[disc([0, 3], 0.05), disc([3, 3], 0.05)], precoders=np.eye(2, 32) * [[0.1], [0]])
    (warning,) = (each for each in beamfocus.evaluate(request).warnings if each.code == "no_guarantee")
    assert "user(s) 1:" in warning.detail
