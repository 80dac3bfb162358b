"""A survey as a map, on channels whose truth is known."""

from unittest import mock

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import beamfocus
from beamfocus.estimation.leave_one_out import LeaveOneOut
from beamfocus.estimation.mapping import fit_map
from beamfocus.model.channel_map import CovarianceKernel
from beamfocus.simulated_lab import ARRAY, CARRIER_HZ, NOISE_DBM, Lab
from tests.scenes import CEILING, disc
from tests.surveys import PANEL, Hall

IN_PAIRS = np.eye(41, 42) + 1j * np.eye(41, 42, 1)


@pytest.fixture(scope="module")
def surveyed():
    hall = Hall()
    return hall, hall.scene | {"survey": hall.survey(600), "users": hall.users()}


def with_channels(request, channels):
    return request | {"survey": request["survey"] | {"channels": channels}}


def test_held_out_predictions_are_those_of_a_fit_without_that_entry():
    rng = np.random.default_rng(0)
    points, values, known = (
        rng.random((30, 3)),
        rng.normal(size=(30, 6)).view(complex),
        rng.random((30, 3)) > [0, 0.2, 0.6],
    )
    covariance = CovarianceKernel(9.0, 0.1, False, 0.0)
    found = LeaveOneOut(points, covariance).predict(values, known)
    covariance = 0.9 * np.sinc(9 / np.pi * np.linalg.norm(points[:, None] - points, axis=2)) + 0.1 * np.eye(
        30
    )
    for point, element in np.ndindex(30, 3):
        others = known[:, element] & (np.arange(30) != point)
        weights = np.linalg.solve(covariance[others][:, others], covariance[others, point])
        assert found.values[point, element] == pytest.approx(weights @ values[others, element])
        assert found.unexplained_variance[point, element] == pytest.approx(
            1 - weights @ covariance[others, point]
        )


@pytest.mark.slow
def test_more_points_deliver_more_and_keep_the_promise():
    hall = Hall(seed=1)
    found = [hall.judged([hall.survey(count) for _ in range(3)], 8) for count in (32, 200, 900)]
    medians, kept = np.transpose(found)
    assert np.all(np.diff(medians) > 1)
    assert np.all((kept > 0.85) & (kept < 0.98))
    assert medians[0] > hall.judged([hall.survey(32)], 24, method="zf")[0]


@pytest.mark.slow
@pytest.mark.parametrize("count", [16, 32])
def test_a_compact_panel_with_a_sparse_survey_keeps_its_promise(count):
    hall = Hall(PANEL, ([2, 0.5], [7.5, 4]))
    assert 0.85 < hall.judged([hall.survey(count) for _ in range(6)], 8)[1] < 0.98


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scene", "lanes", "step"), [(CEILING, 3, 0.02), (CEILING, 8, 0.03), (PANEL, 4, 0.01)]
)
def test_a_survey_along_lanes_keeps_its_promise_between_them(scene, lanes, step):
    hall = Hall(scene)
    points = [[x, y, 0.8] for y in np.linspace(1.3, 3.1, lanes) for x in np.arange(3, 5.5, step)]
    assert 0.85 < hall.judged([hall.sounded(np.array(points))], 16)[1] < 0.995


def test_places_that_were_measured_several_times_do_not_vouch_for_themselves():
    hall = Hall()
    surveys = [hall.sounded(np.repeat(hall.places(16), 4, axis=0)) for _ in range(3)]
    for survey in surveys:
        survey["points"] += hall.rng.normal(0, 0.001, (64, 3))
    assert 0.85 < hall.judged(surveys, 8)[1] < 0.99


def test_neither_the_sign_nor_a_points_phase_nor_the_unit_matters(surveyed):
    _, request = surveyed
    channels = request["survey"]["channels"]
    turned = 1e6 * channels.conj() * np.exp(1j * np.arange(len(channels)))[:, None]
    changed = request | {"survey": request["survey"] | {"channels": turned, "unit_db": -120}}
    assert beamfocus.scene(changed).survey.conjugated
    assert beamfocus.solve(changed).reliable_sinr_db == pytest.approx(
        beamfocus.solve(request).reliable_sinr_db, abs=0.2
    )


@pytest.mark.slow
def test_missing_entries_cost_little_and_keep_the_promise():
    hall = Hall(seed=2)
    survey = hall.survey(600)
    holed = np.where(hall.rng.random(survey["channels"].shape) < 0.25, np.nan, survey["channels"])
    holed[:, 5] = np.nan
    holed[survey["points"][:, 0] < 4, :10] = np.nan
    (whole, _), (median, kept) = (hall.judged([each], 25) for each in (survey, survey | {"channels": holed}))
    assert (median > whole - 3, 0.85 < kept < 0.99) == (True, True)
    request = hall.scene | {"survey": survey | {"channels": holed}, "users": hall.users()}
    result = beamfocus.solve(request)
    assert [each.code for each in result.warnings] == ["elements_unmeasured"]
    assert np.sum(np.abs(result.precoders[:, 5]) ** 2) < 0.01 * result.power_w / holed.shape[1]


def test_the_scene_says_how_well_new_points_are_predicted(surveyed):
    hall, request = surveyed
    places = hall.places(40)
    drawn = beamfocus.draw_channels(request | {"users": [disc(place, 0) for place in places.tolist()]}, 256)
    predicted, truth = drawn.mean(axis=1), hall.channels(places)
    cosines = np.abs(np.sum(predicted.conj() * truth, axis=1)) / np.prod(
        np.linalg.norm([predicted, truth], axis=2), axis=0
    )
    view = beamfocus.scene(request).survey
    assert view.correlation == pytest.approx(np.sqrt(np.mean(cosines**2)), abs=0.01)
    assert view.correlation > 0.97 > 0.8 > view.direct_correlation
    assert beamfocus.calibrate(hall.scene, **request["survey"]).map_correlation == pytest.approx(
        view.correlation
    )
    assert len(view.points) > 550
    assert cdist(view.points, request["survey"]["points"]).min(axis=1).max() < 1e-9


def test_a_user_far_from_the_survey_has_weights_but_no_level(surveyed):
    request = surveyed[1] | {"users": [disc([7.5, 2, 0.8], 0.03), surveyed[1]["users"][0]]}
    result = beamfocus.solve(request)
    assert [each.code for each in result.warnings] == ["outside_site"]
    assert [user.reliable_sinr_db is None for user in result.users] == [True, False]
    assert result.precoders.any(axis=1).all()
    assert beamfocus.solve(surveyed[1]).warnings == []


@pytest.mark.parametrize("beyond", [0.15, 0.3, 0.6])
def test_a_level_just_beyond_a_survey_holds_or_is_withheld(beyond):
    lab, rng, kept = Lab(), np.random.default_rng(0), []
    points = rng.uniform([2, 1, 1], [5, 3, 1], (150, 3))
    scene = {"carrier_hz": CARRIER_HZ, "array": ARRAY, "power_dbm": -20, "noise_dbm": NOISE_DBM}
    site = beamfocus.prepare(scene | {"survey": {"points": points, "channels": lab.sound(points)}})
    for y in np.linspace(1.2, 2.8, 20):
        places = [[5 + beyond, y, 1], [2 - beyond, y, 1]]
        result = beamfocus.solve({"site": site, "users": [disc(place, 0.02) for place in places]})
        lab.load(result.precoders)
        levels = [user.reliable_sinr_db for user in result.users]
        kept += [
            heard >= level
            for heard, level in zip(lab.listen(places), levels, strict=True)
            if level is not None
        ]
    assert len(kept) == 40 or beyond > 0.3
    assert sum(kept) >= 0.85 * len(kept)


def test_a_target_and_a_cap_allow_for_the_margin_beyond_a_survey(surveyed):
    edge = {"users": [disc([5.6, 2, 0.8], 0.03)], "objective": "min_power", "target_sinr_db": 5}
    result = beamfocus.solve(surveyed[1] | edge)
    assert 5 <= result.reliable_sinr_db < 5.5 < dict(result.users[0].sinr_percentiles_db)[10] - 2
    [zone] = beamfocus.solve(
        surveyed[1] | {"protected": [disc([5.6, 2, 0.8], 0.03, max_power_dbm=-30)]}
    ).protected
    assert zone.reliable_power_dbm <= zone.max_power_dbm == pytest.approx(-30)


def rows_of_norm_one(channels):
    return channels / np.linalg.norm(channels, axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda h: h * 2**15, r"9\d dB above free space.*unit_db"),
        (lambda h: h * 1e22, "above free space"),
        (lambda h: h * 1e200, "above free space"),
        (lambda h: h * 1e-6, "below free space"),
        (lambda h: h / abs(h).max(), "above free space"),
        (lambda h: 0.1 * rows_of_norm_one(h), "all points have one level"),
        (lambda h: h[:, ::-1], "in reverse order"),
        (lambda h: h[:, ::-1].conj(), "in reverse order"),
        (lambda h: h[:, sorted(range(42), key=str)], "another order: column 2 fits 10"),
        (lambda h: h[:, [5, 1, 2, 3, 4, 0, *range(6, 42)]], "column 0 fits 5, 5 fits 0\\."),
    ],
    ids=range(10),
)
def test_a_survey_that_cannot_be_right_is_refused(surveyed, change, words):
    hall, request = surveyed
    survey = request["survey"] | {"channels": change(request["survey"]["channels"])}
    for call in (
        lambda: beamfocus.solve(request | {"survey": survey}),
        lambda: beamfocus.prepare(hall.scene | {"survey": survey}),
        lambda: beamfocus.calibrate(hall.scene, **survey),
    ):
        with pytest.raises(beamfocus.RequestError, match=words):
            call()


def test_a_panel_read_column_by_column_is_refused_and_one_that_may_be_reversed_is_doubted():
    hall = Hall(PANEL)
    request = hall.scene | {"survey": hall.survey(60), "users": hall.users(1)}
    channels = request["survey"]["channels"]
    with pytest.raises(beamfocus.RequestError, match="another order"):
        beamfocus.scene(with_channels(request, channels[:, np.arange(32).reshape(4, 8).T.ravel()]))
    [doubt] = beamfocus.scene(with_channels(request, channels[:, ::-1])).warnings
    assert (doubt.code, "reverse order" in doubt.detail) == ("convention_ambiguous", True)


def test_a_sites_survey_serves_no_other_carrier(surveyed):
    hall, request = surveyed
    fix = {"site": beamfocus.prepare(hall.scene | {"survey": request["survey"]}), "users": request["users"]}
    with pytest.raises(beamfocus.RequestError, match="was surveyed at"):
        beamfocus.solve(fix | {"carrier_hz": request["carrier_hz"] + 2e7})


def test_many_small_surveys_in_rotation_are_each_fitted_once():
    hall = Hall(seed=77)
    requests = [hall.scene | {"survey": hall.survey(16), "users": hall.users(1)} for _ in range(12)]
    with mock.patch("beamfocus.schema.build.survey.fit_map", wraps=fit_map) as fit:
        for request in requests * 2:
            beamfocus.scene(request)
    assert fit.call_count == len(requests)


def test_the_map_fades_across_a_band(surveyed):
    levels = [
        beamfocus.solve(surveyed[1] | {"bandwidth_hz": band}).reliable_sinr_db for band in (0, 1e5, 4e7)
    ]
    assert levels[0] == pytest.approx(levels[1], abs=0.3)
    assert levels[2] < levels[0] - 5


def test_errors_act_on_the_whole_of_the_map(surveyed):
    request = surveyed[1] | {"users": [disc([4, 2, 0.8], 0)]}
    blocked = request | {"blockage": {"probability": 0.5, "loss_db": 20}}
    plain, weakened = (
        np.linalg.norm(beamfocus.draw_channels(each, 2000)[0], axis=1) for each in (request, blocked)
    )
    assert np.quantile(weakened, [0.25, 0.75]) == pytest.approx(
        np.median(plain) * np.array([0.1, 1]), rel=0.02
    )


@pytest.mark.parametrize(
    "more",
    [
        {"objective": "min_power", "target_sinr_db": 8},
        {"objective": "proportional_fair"},
        {"slots": {"max_users": 2}},
        {"antenna_power_w": 1 / 42, "weights": {"phase_bits": 4}},
        {"weights": {"hybrid": {"rf_chains": 4, "wiring": "full"}}},
        {"time_limit_s": 0.001},
        {"method": "exact"},
        {"convention": "hermitian", "reliability": 0.8},
    ],
    ids=lambda more: next(iter(more)),
)
def test_it_combines_with_every_goal_and_radio(surveyed, more):
    """Three users are too few for a share, so each must be near its level."""
    hall, request = surveyed
    result = beamfocus.solve(request | more)
    for k, user in enumerate(result.users):
        together = result.precoders * [[other.slot == user.slot] for other in result.users]
        heard = hall.heard_db(result.model_copy(update={"precoders": together}), 200)[k]
        assert np.quantile(heard, 1 - result.reliability) == pytest.approx(user.reliable_sinr_db, abs=2.5)
    assert (result.margin_db or 0) >= 0


@pytest.mark.parametrize("seconds", [0.001, 60])
def test_a_zone_stays_under_its_cap(surveyed, seconds):
    hall, request = surveyed
    cap = 3 * hall.noise
    zone = disc([4.3, 2.2, 0.8], 0.05, max_power_w=cap)
    result = beamfocus.solve(request | {"protected": [zone], "time_limit_s": seconds})
    points = zone["position"] + hall.rng.uniform(-0.035, 0.035, (300, 3)) * [1, 1, 0]
    assert np.quantile(np.sum(np.abs(hall.channels(points) @ result.precoders.T) ** 2, axis=1), 0.9) < cap
    assert seconds < 1 or result.reliable_sinr_db > 5


def test_disabled_elements_and_an_evaluation(surveyed):
    request = surveyed[1] | {"array": surveyed[1]["array"] | {"disabled": [0, 7]}}
    result = beamfocus.solve(request)
    assert not result.precoders[:, [0, 7]].any()
    again = beamfocus.evaluate(request | {"precoders": result.precoders, "seed": 3})
    assert again.reliable_sinr_db == pytest.approx(result.reliable_sinr_db, abs=0.3)


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        (lambda _: {"k_factor_db": 0}, "/k_factor_db", "count twice"),
        (lambda _: {"objects": [{"min": [0, 0, 0], "max": [1, 1, 1]}]}, "/objects", "blockage"),
        (lambda r: {"array": r["array"] | {"gains": {"phase_deg": [0] * 42}}}, "/array/gains", "count twice"),
        (lambda r: with_channels(r, r["survey"]["channels"].T), "/survey/channels", "transposed"),
        (lambda r: with_channels(r, abs(r["survey"]["channels"])), "/survey/channels", "no phases"),
        (lambda r: with_channels(r, r["survey"]["channels"] + np.inf), "/survey/channels/0/0", "finite"),
        (
            lambda r: {"survey": {name: each[:7] for name, each in r["survey"].items()}},
            "/survey/points",
            "at least 8",
        ),
        (
            lambda r: {"survey": r["survey"] | {"points": r["survey"]["points"][:, :2]}},
            "/survey/points/0",
            "height",
        ),
        (
            lambda _: {"survey": {"points": [[0, 0]] * 50_001, "channels": 0}},
            "/survey/points",
            "50000 points",
        ),
        (lambda r: {"survey": r["survey"] | {"channels": "h.csv"}}, "/survey/channels", "names a file"),
        (
            lambda r: {"survey": r["survey"] | {"points": 1 + r["survey"]["points"] / 1000}},
            "/survey/points",
            "11 mm apart, not 1",
        ),
        (
            lambda r: {"survey": {"points": r["survey"]["points"][:41], "channels": IN_PAIRS}},
            "/survey/channels",
            "3 points or more",
        ),
    ],
)
def test_refusals_name_the_cause(surveyed, change, pointer, words):
    with pytest.raises(beamfocus.RequestError) as refused:
        beamfocus.solve(surveyed[1] | change(surveyed[1]))
    assert (refused.value.errors[0].pointer, words in refused.value.errors[0].detail) == (pointer, True)


def test_the_direct_channel_has_the_gains_that_the_survey_found(surveyed):
    hall, request = surveyed
    points = request["survey"]["points"][:3]
    gains = beamfocus.channel(request, points) / beamfocus.channel(hall.scene, points)
    assert gains == pytest.approx(np.tile(gains[0], (3, 1)))
    assert abs(np.vdot(gains[0], hall.gains)) > 0.9 * np.linalg.norm(gains[0]) * np.linalg.norm(hall.gains)
