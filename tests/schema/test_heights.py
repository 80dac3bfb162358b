"""A position gets no height that nobody gave it."""

import numpy as np
import pytest

import beamfocus
from beamfocus import RequestError, plots
from tests.scenes import disc, small

LINE = small()["array"]
RAISED = LINE | {"center": [0, 0, 3]}
NOT_FLAT = [
    RAISED,
    LINE | {"center": [0, 0, -0.5]},
    LINE | {"facing": [0, 0, -1]},
    LINE | {"facing": {"downtilt_deg": -46}},
    {"kind": "custom", "positions": [[0, 0], [1, 0]], "facing": [[0, 1, 0], [0, 0, -1]]},
    {"kind": "panels", "panels": [LINE, LINE | {"center": [1, 0], "rotation_deg": {"roll": 90}}]},
]
PLACED = [disc([-2, 11, 1], 0.1), disc([5, 18, 1], 0.1)]
# A z, and its variance.
PLANAR = [(0, 0), (3e-88, 1e-6), (-1e-9, 4.99e-7), (0.01, 0), (1e-4, 1e6)]


def spellings(z, variance):
    covariance = np.diag([4e-4, 4e-4, variance, 0, 0, 0.01]).ravel()
    pose = {"pose": {"position": {"x": 4, "y": 9, "z": z}}, "covariance": covariance}
    return [
        {"ros_pose": pose, "confidence": 95},
        {"position": [4, 9, z], "covariance": covariance, "confidence": 95},
    ]


def refusal(call, *arguments):
    with pytest.raises(RequestError, match="user_height_m") as caught:
        call(*arguments)
    return caught.value.errors[0].pointer


@pytest.mark.parametrize(("z", "variance"), PLANAR)
def test_a_planar_localisers_z_gives_way_to_the_users_height(z, variance):
    view = beamfocus.scene(small(array=RAISED, users=spellings(z, variance), user_height_m=1.2))
    assert [user.position for user in view.users] == [[4, 9, 1.2]] * 2
    assert [np.shape(user.Q) for user in view.users] == [(2, 2)] * 2


@pytest.mark.parametrize(("z", "variance"), PLANAR)
def test_a_planar_localisers_z_is_no_height(z, variance):
    for user in spellings(z, variance):
        assert refusal(beamfocus.scene, small(array=RAISED, users=[user])) == "/users/0"


@pytest.mark.parametrize(("z", "variance"), [(0.9, 0), (0.9, 1e-6), (-0.05, 0), (0, 1e-4), (0.9, 1e6)])
def test_a_measured_height_stays(z, variance):
    view = beamfocus.scene(small(array=RAISED, users=spellings(z, variance), user_height_m=1.2))
    assert [user.position[2] for user in view.users] == [z, z]


@pytest.mark.parametrize("array", NOT_FLAT)
def test_users_zones_and_points_need_a_height_unless_the_scene_is_flat(array):
    placed = small(array=array, users=PLACED)
    zone = disc([9, 9], 0.1, max_power_dbm=-50)
    weights = np.ones((2, len(beamfocus.scene(placed).elements))) / 100
    evaluation = placed | {"precoders": weights, "points": [[1, 2, 0], [1, 2]]}
    assert refusal(beamfocus.solve, small(array=array)) == "/users/0"
    assert refusal(beamfocus.solve, placed | {"protected": [zone]}) == "/protected/0"
    assert refusal(beamfocus.evaluate, evaluation) == "/points/1"
    assert refusal(beamfocus.channel, placed, [[1, 2]]) == "/points/0"
    assert refusal(beamfocus.calibrate, placed, [[1, 2]], weights[:1] * 1j) == "/points/0"
    assert beamfocus.scene(small(array=array, user_height_m=0)).users[0].position == [-2, 11, 0]


@pytest.mark.parametrize("array", [LINE, LINE | {"facing": {"bearing_deg": 20, "downtilt_deg": 45}}])
def test_the_papers_plane_needs_none(array):
    assert beamfocus.scene(small(array=array)).warnings == []


def test_a_job_that_was_solved_without_a_height_keeps_its_picture():
    result = beamfocus.solve(small(array=RAISED, user_height_m=0))
    assert plots.png(small(array=RAISED), result).startswith(b"\x89PNG")
