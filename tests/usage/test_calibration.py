"""Gains and the K-factor from a survey whose truth is known."""

import numpy as np
import pytest

import beamfocus
from beamfocus import RequestError
from tests.physics import db, warning_codes
from tests.scenes import CEILING, disc, request_of, survey, traced_case


def likeness(one, other):
    return abs(np.vdot(one, other)) / np.linalg.norm(one) / np.linalg.norm(other)


@pytest.mark.parametrize("conjugated", [False, True])
@pytest.mark.parametrize(("k_factor_db", "least_likeness"), [(60, 0.99999), (10, 0.995), (-5, 0.93)])
def test_gains_and_scatter_are_found_in_either_convention(k_factor_db, least_likeness, conjugated):
    points, channels, gains = survey(32, k_factor_db)
    fit = beamfocus.calibrate(CEILING, points, channels.conj() if conjugated else channels)
    assert (fit.conjugated, fit.warnings, fit.points) == (conjugated, [], 32)
    assert likeness(fit.gains, gains) > least_likeness
    # What the gains themselves get wrong counts as scatter, and not towards their level.
    assert np.linalg.norm(fit.gains) == pytest.approx(
        np.linalg.norm(gains) * likeness(fit.gains, gains), rel=0.12
    )
    assert k_factor_db - (2 if k_factor_db < 0 else 0.6) < fit.k_factor_db < k_factor_db + 0.4
    assert fit.correlation**2 == pytest.approx(1 / (1 + 10 ** (-k_factor_db / 10)), abs=0.04)


def test_with_more_points_the_scatter_tends_to_the_truth():
    assert beamfocus.calibrate(CEILING, *survey(600, -5)[:2]).k_factor_db == pytest.approx(-5, abs=0.25)


def test_exact_channels_give_the_gains_themselves_in_any_unit():
    points, channels, gains = survey(8, 400)
    for unit, unit_db in ((1, None), (1e12, -240)):
        fit = beamfocus.calibrate(CEILING, points, channels * unit, unit_db)
        assert fit.gains == pytest.approx(gains, abs=1e-8)
        assert 100 < fit.k_factor_db <= 200


def test_the_scenes_own_gains_are_replaced_and_its_patterns_used():
    scene = CEILING | {"array": CEILING["array"] | {"pattern": "3gpp", "facing": [0, 0, -1]}}
    points, channels, gains = survey(32, 30, scene=scene)
    stale = scene["array"] | {
        "gains": {"phase_deg": np.arange(42) * 50},
        "calibration_error": {"phase_deg": 30},
    }
    fit = beamfocus.calibrate(
        request_of("room-ceiling", array=stale, normalize_channels=True), points, channels
    )
    assert fit.gains == pytest.approx(gains, abs=0.08)


def test_missing_entries_are_skipped():
    points, channels, gains = survey(40, 20)
    channels[np.random.default_rng(0).random(channels.shape) < 0.4] = np.nan
    channels[7], channels[:, 3], channels[9, :20] = np.nan, np.nan, 0
    fit = beamfocus.calibrate(CEILING, points, channels)
    assert likeness(np.delete(fit.gains, 3), np.delete(gains, 3)) > 0.999
    assert (fit.points, fit.k_factor_db) == (39, pytest.approx(20, abs=1))
    assert (warning_codes(fit), np.isfinite(fit.gains).all()) == (["elements_unmeasured"], True)
    with_nulls = {
        part: np.where(np.isnan(channels), None, getattr(channels, part)).tolist()
        for part in ("real", "imag")
    }
    assert np.array_equal(beamfocus.calibrate(CEILING, points, with_nulls).gains, fit.gains)


def test_the_gains_make_the_promise_true():
    points, channels, gains = survey(32, 25)
    fit, request = beamfocus.calibrate(CEILING, points, channels), request_of("room-ceiling")
    result = beamfocus.solve(
        request | {"array": request["array"] | {"gains": fit.gains}, "k_factor_db": fit.k_factor_db}
    )
    truth = request | {"array": request["array"] | {"gains": gains}, "k_factor_db": 25}
    delivered = beamfocus.evaluate(truth | {"precoders": result.precoders}).worst_case_sinr_db
    assert delivered == pytest.approx(result.worst_case_sinr_db, abs=0.6)


UNEVEN = 10 ** np.linspace(0, -1, 42) * np.exp(2j * np.pi * np.random.default_rng(0).random(42))


def with_scatter(points, spread, seed=0):
    scatter = spread * np.random.default_rng(seed).normal(0, 0.5**0.5, (len(points), 84)).view(complex)
    return beamfocus.channel(CEILING, points) * (UNEVEN + scatter)


def test_the_reliable_level_holds_where_weak_elements_have_as_much_scatter_as_strong_ones():
    points, request = survey(32)[0], request_of("room-ceiling", noise_dbm=-70)
    fit = beamfocus.calibrate(CEILING, points, with_scatter(points, 0.11))
    users = [disc(user["position"], 0) for user in request["users"]]
    array = request["array"] | {"gains": fit.gains}
    result = beamfocus.solve(request | {"users": users, "array": array, "k_factor_db": fit.k_factor_db})
    kept = []
    for k, user in enumerate(result.users):
        powers = np.abs(with_scatter([user.position] * 2000, 0.11, seed=1) @ result.precoders.T) ** 2
        sinr = powers[:, k] / (powers.sum(axis=1) - powers[:, k] + 1e-10)
        kept.append(np.mean(db(sinr) >= user.reliable_sinr_db))
    assert np.mean(kept) >= 0.86


def test_scatter_on_the_strong_elements_counts_as_a_beam_at_one_user_meets_it():
    points, powers = survey(200)[0], np.abs(UNEVEN) ** 2
    fit = beamfocus.calibrate(CEILING, points, with_scatter(points, 0.2 * powers**2))
    assert fit.k_factor_db == pytest.approx(db(powers @ powers / (powers @ (0.2 * powers**2) ** 2)), abs=0.7)


def test_a_traced_room_is_taken_as_scatter():
    case = traced_case("room")
    channels = np.array(case["channels"]["real"])[1] + 1j * np.array(case["channels"]["imag"])[1]
    fit = beamfocus.calibrate(case["request"], case["points"], channels)
    assert (fit.conjugated, likeness(fit.gains, np.ones(32)) > 0.9) == (False, True)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("count", [8, 64])
def test_a_fit_near_chance_gets_a_warning(seed, count):
    channels, elsewhere = survey(count, 20, seed)[1], survey(count, 20, seed + 100)[0]
    assert warning_codes(beamfocus.calibrate(CEILING, elsewhere, channels)) == ["fit_near_chance"]


def test_points_too_close_to_tell_the_sign():
    points = np.random.default_rng(0).normal([3, 2, 0.5], 1e-4, (12, 3))
    noise = np.random.default_rng(1).normal(0, 0.1, (12, 84)).view(complex)
    fit = beamfocus.calibrate(CEILING, points, beamfocus.channel(CEILING, points) * (1 + noise))
    assert (warning_codes(fit), fit.map_correlation) == (["convention_ambiguous"], None)


def halves(channels):
    channels[:12, :21] = channels[12:, 21:] = np.nan
    return channels


@pytest.mark.parametrize(
    ("spoil", "pointer", "words"),
    [
        (lambda points, channels: (points[:7], channels[:7]), "/points", "at least 8"),
        (lambda points, channels: (points[[0, 1] * 12], channels), "/points", "not 2"),
        (lambda points, channels: (points, channels * np.nan), "/points", "not 0"),
        (lambda points, channels: (points, channels.T), "/channels", "transposed"),
        (lambda points, channels: (points, np.abs(channels)), "/channels", "no phases"),
        (lambda points, channels: (points, channels[0]), "/channels", "a row"),
        (lambda points, channels: (points, [[1, 2], [3]]), "/channels", "one length"),
        (lambda points, channels: (points, {"real": channels.real}), "/channels", "imag"),
        (
            lambda points, channels: (points, np.where(np.arange(42) == 5, np.inf, channels)),
            "/channels/0/5",
            "finite",
        ),
        (lambda points, channels: (points, halves(channels)), "/channels", "2 groups"),
    ],
)
def test_refusals(spoil, pointer, words):
    with pytest.raises(RequestError) as refusal:
        beamfocus.calibrate(CEILING, *spoil(*survey()[:2]))
    assert refusal.value.errors[0].pointer == pointer
    assert words in refusal.value.errors[0].detail
