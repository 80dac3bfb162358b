"""The baselines, an evaluation's points and a zone's bound know all that the site does."""

import numpy as np
import pytest

import beamfocus
from beamfocus.scenarios import EXAMPLES
from tests.furniture import Furnished, grid, holds
from tests.physics import World, db
from tests.scenes import disc, small
from tests.surveys import Hall

LAB = EXAMPLES["lab"].request
BARE = {name: value for name, value in LAB.items() if name != "objects"}
BASELINES = ["rzf", "zf", "mrt", "nominal"]


def powers_at(request, points, precoders):
    return beamfocus.evaluate(request | {"precoders": precoders, "points": points}).received_power_w


def by_brute_force(request, points, precoders):
    """Each path's power, summed, as if each point were a user."""
    models = (Furnished(request | {"users": [disc(list(point), 0)]}) for point in points)
    waves = (model.waves(model.centers, np.zeros(1))[:, 0] for model in models)
    return np.array([np.sum(np.abs(each @ precoders.T) ** 2, axis=0) for each in waves])


@pytest.mark.parametrize("site", [BARE, LAB], ids=["planes", "objects"])
def test_the_power_at_points_is_that_of_all_paths_that_reach_them(site):
    request = site | {"array": site["array"] | {"pattern": "isotropic"}, "ideal_site": True}
    points = [[6, 3, 0.8], [2, 1, 1], [7, 5.5, 2], [4.5, 2.9, 0.5]]
    precoders = beamfocus.solve(request | {"method": "mrt"}).precoders
    assert powers_at(request, points, precoders) == pytest.approx(
        by_brute_force(request, points, precoders), rel=0.01
    )


@pytest.mark.parametrize(
    ("site", "share"), [(LAB | {"ideal_site": True}, 1), (LAB, 0.8)], ids=["ideal", "real"]
)
def test_many_points_share_their_paths_with_little_error(site, share):
    points = np.array(grid([0.5, 0.5], [7.5, 5.5], 30, 0.8))
    points = points[~holds(LAB["objects"][0], points, 0.01)]
    precoders = beamfocus.solve(LAB).precoders
    errors = db(powers_at(site, points, precoders)[::20] / powers_at(site, points[::20], precoders))
    assert np.quantile(np.abs(errors), share) < 1


def test_scatter_fills_a_null():
    request = small(k_factor_db=10)
    precoders = beamfocus.solve(small(method="zf")).precoders
    world = World(request)
    channels = world.channel(world.centers)
    expected = np.abs(channels @ precoders.T) ** 2 + 0.1 * np.abs(channels) ** 2 @ np.abs(precoders.T) ** 2
    assert powers_at(request, world.centers, precoders) == pytest.approx(expected, rel=1e-6)


@pytest.fixture(scope="module")
def surveyed():
    hall = Hall()
    return hall, {
        "site": beamfocus.prepare(hall.scene | {"survey": hall.survey(1200)}),
        "users": hall.users(),
    }


def test_the_power_at_points_follows_a_survey(surveyed):
    hall, request = surveyed
    points, precoders = hall.places(100), beamfocus.solve(request).precoders
    true = np.abs(hall.channels(points) @ precoders.T) ** 2
    assert np.corrcoef(true.ravel(), powers_at(request, points, precoders).ravel())[0, 1] > 0.97


@pytest.mark.parametrize("method", ["rzf", "zf", "nominal"])
def test_the_baselines_null_on_a_surveys_map(surveyed, method):
    hall, request = surveyed
    users = [user | {"Q": np.zeros((2, 2))} for user in request["users"]]
    precoders = beamfocus.solve(request | {"method": method, "users": users}).precoders
    powers = np.abs(hall.channels(np.array([user["position"] for user in users])) @ precoders.T) ** 2
    assert db(powers.diagonal() / (powers.sum(axis=1) - powers.diagonal())).min() > 20


@pytest.mark.parametrize("method", BASELINES)
def test_the_baselines_serve_a_hidden_user_by_its_strongest_path(method):
    request = LAB | {"users": [disc([6, 3, 0.8], 0.02)]}
    result = beamfocus.solve(request | {"method": method})
    assert result.users[0].paths[0].off
    assert result.reliable_sinr_db > beamfocus.solve(request).reliable_sinr_db - 2


def test_the_least_power_for_a_hidden_user_meets_its_target():
    request = LAB | {"users": [disc([6, 3, 0.8], 0.05)], "objective": "min_power", "target_sinr_db": 10}
    assert 0 <= beamfocus.solve(request).margin_db < 1


@pytest.mark.parametrize("site", [BARE, LAB], ids=["planes", "objects"])
@pytest.mark.parametrize("place", [[6, 3, 0.8], [2, 5.9, 0.1]])
def test_no_beam_beats_a_zones_path_gain(site, place):
    zone = {"position": place, "radius_m": 0, "max_power_dbm": 0}
    (found,) = beamfocus.solve(site | {"protected": [zone], "method": "rzf"}).protected
    draws = beamfocus.draw_channels(site | {"users": [disc(place, 0)]}, 2000)[0]
    most = db(np.linalg.norm(draws, 2) ** 2 / len(draws))  # the best beam's mean gain
    assert most <= found.path_gain_db < most + 25


def test_a_surveys_path_gain_covers_what_was_measured(surveyed):
    hall, request = surveyed
    zone = {"position": [4, 2, 0.8], "radius_m": 0.3, "max_power_dbm": 30}
    (found,) = beamfocus.solve(request | {"protected": [zone], "method": "rzf"}).protected
    channels = hall.channels(np.array(grid([3.8, 1.8], [4.2, 2.2], 20, 0.8)))
    assert db(np.sum(np.abs(channels) ** 2, axis=1).max()) <= found.path_gain_db


def test_no_reflection_reaches_a_point_beyond_a_plane():
    free = {name: value for name, value in BARE.items() if name != "room"}
    precoders, beyond = beamfocus.solve(free).precoders, [[9, 3, 1]]
    assert powers_at(BARE | {"ideal_site": True}, beyond, precoders) == pytest.approx(
        powers_at(free, beyond, precoders)
    )


def test_on_a_real_site_the_power_at_a_point_is_the_mean_of_its_draws():
    precoders, point = beamfocus.solve(LAB).precoders, [5, 2.9, 0.8]
    draws = beamfocus.draw_channels(LAB | {"users": [disc(point, 0)]}, 40_000)[0]
    assert powers_at(LAB, [point], precoders)[0] == pytest.approx(
        np.mean(np.abs(draws @ precoders.T) ** 2, axis=0), rel=0.25
    )
