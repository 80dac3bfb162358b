"""The percentile, against closed forms and the tests' own draws."""

import numpy as np
import pytest
from scipy import stats

import beamfocus
from beamfocus.solver.percentile.reliability import safe_rank
from tests.physics import World, db, linear, warning_codes
from tests.scenes import disc, faulty, small

ONE_ELEMENT = {"kind": "ula", "elements": 1}


def assert_percentile(found_db, share_below, reliability):
    """It errs on the safe side, by no more than a few of its own standard deviations."""
    assert 0.68 * (1 - reliability) < share_below(linear(found_db)) < 1 - reliability


@pytest.mark.parametrize("reliability", [0.9, 99])
def test_scatter_on_one_element_is_rician(reliability):
    result = beamfocus.solve(
        small(array=ONE_ELEMENT, users=[disc([0, 2], 0)], k_factor_db=7, reliability=reliability)
    )
    snr, kappa, user = 1e9 * (0.018737 / (8 * np.pi)) ** 2, linear(7), result.users[0]
    rice = stats.ncx2(2, 2 * kappa, scale=snr / (2 * kappa))
    assert_percentile(user.reliable_sinr_db, rice.cdf, reliability if reliability < 1 else reliability / 100)
    assert user.outage == pytest.approx(rice.cdf(result.worst_case_sinr), abs=0.002)


@pytest.mark.parametrize(
    ("user", "distance"),
    [
        ({"Q": [[0, 0], [0, 4]]}, stats.uniform(8, 4)),
        ({"Q": [[1e-8, 0], [0, 4]]}, stats.semicircular(10, 2)),
        ({"Q": np.diag([1e-8, 4, 1e-8])}, stats.beta(2, 2, 8, 4)),
        ({"covariance": [[1e-8, 0], [0, 0.25]], "confidence": 50, "inflate": 2}, stats.norm(10, 1)),
        ({"covariance": np.eye(2) * 1e-8, "confidence": 50, "velocity_mps": [0, 3]}, stats.uniform(10, 3)),
    ],
    ids=["line", "disc", "ball", "gaussian", "moving"],
)
def test_how_positions_are_drawn(user, distance):
    request = small(array=ONE_ELEMENT, users=[{"position": [0, 10], **user}], reliability=0.9, valid_for_s=1)
    result, at_one_metre = beamfocus.solve(request), 1e9 * (0.018737 / (4 * np.pi)) ** 2

    def share_below(sinr):
        return distance.sf(np.sqrt(at_one_metre / sinr))

    assert_percentile(result.users[0].reliable_sinr_db, share_below, 0.9)
    assert result.users[0].outage == pytest.approx(share_below(result.worst_case_sinr), abs=0.02)


def test_errors_and_the_band_against_the_tests_own_draws():
    array = {"kind": "ula", "elements": 32, "calibration_error": {"phase_deg": 25, "gain_db": 2}}
    request = small(array=array, users=[disc([-9, 11], 0), disc([15, 18], 0)], bandwidth_hz=1e9, power_dbm=40)
    result, world, rng = (
        beamfocus.solve(request | {"reliability": 95}),
        World(request),
        np.random.default_rng(1),
    )
    for k, user in enumerate(result.users):
        channels = world.channel(world.centers[k], rng.uniform(-1, 1, 40_000))
        channels *= rng.normal(1, world.gain_error, channels.shape)
        powers = (
            np.abs(
                channels * np.exp(1j * rng.normal(0, world.phase_error, channels.shape)) @ result.precoders.T
            )
            ** 2
        )
        sinr = powers[:, k] / (powers[:, 1 - k] + 1e-10)
        assert_percentile(user.reliable_sinr_db, lambda level, sinr=sinr: np.mean(sinr < level), 0.95)
        assert user.outage == pytest.approx(np.mean(db(sinr) < user.worst_case_sinr_db), abs=0.02)


ROUGH = small()["array"] | {"calibration_error": {"phase_deg": 10}}


@pytest.mark.parametrize("changes", [{"k_factor_db": 10}, {"array": ROUGH}], ids=["scatter", "errors"])
@pytest.mark.parametrize("more", [{}, {"method": "rzf"}, {"slots": {"max_users": 1}}, {"time_limit_s": 1e-9}])
def test_a_proof_on_average_always_comes_with_a_reliable_level(changes, more):
    result = beamfocus.solve(small(**changes | more))
    assert result.reliability == 0.9
    assert result.reliable_sinr_db == min(user.reliable_sinr_db for user in result.users)
    for user in result.users:
        share = result.slots[user.slot].share if result.slots else 1
        assert user.reliable_rate == pytest.approx(share * np.log2(1 + linear(user.reliable_sinr_db)))
        assert user.reliable_rate < user.mean_rate < user.reliable_rate + 2
    assert beamfocus.evaluate(small(**changes, precoders=result.precoders)).reliability == 0.9


def test_the_default_is_the_same_as_asking_for_it():
    user = {"position": [0, 10], "covariance": np.eye(2) * 0.2, "confidence": 50}
    request = small(users=[user], k_factor_db=20)
    assert beamfocus.solve(request).users == beamfocus.solve(request | {"reliability": 90}).users
    assert beamfocus.solve(small()).reliability is None


def test_a_room_with_patterns_and_gaussian_users_against_the_tests_own_draws():
    covariance, rng = np.diag([4e-4, 9e-4, 1e-4]), np.random.default_rng(0)
    request = faulty("two-panels-over-a-floor", k_factor_db=15, method="rzf")
    request["array"] |= {"calibration_error": {"phase_deg": 10}}
    users = [
        {"position": u["position"], "covariance": covariance, "confidence": 50} for u in request["users"]
    ]
    result, world = beamfocus.solve(request | {"users": users}), World(request)
    for k, user in enumerate(result.users):
        direct, floor = world.paths(k, rng.multivariate_normal(world.centers[k], covariance, 20_000))
        direct *= 1 + rng.normal(0, (world.scatter / 2) ** 0.5, (20_000, 64)).view(complex)
        channels = direct + floor * np.exp(2j * np.pi * rng.random((20_000, 1)))
        channels *= np.exp(1j * rng.normal(0, world.phase_error, channels.shape))
        powers = np.abs(channels @ result.precoders.T) ** 2
        sinr = powers[:, k] / (powers[:, 1 - k] + world.noise[k])
        assert_percentile(user.reliable_sinr_db, lambda level, sinr=sinr: np.mean(sinr < level), 0.9)
        assert user.mean_rate == pytest.approx(np.log2(1 + sinr).mean(), abs=0.1)


def test_trials_are_seeded_and_change_nothing_else():
    request = small(reliability=0.9)
    first, again, other = (beamfocus.solve(request | {"seed": seed}) for seed in (0, 0, 1))
    assert first.users == again.users != other.users
    assert [user.outage for user in first.users] == [0, 0]
    plain = beamfocus.solve(small())
    assert (first.worst_case_sinr, plain.users[0].reliable_sinr_db) == (plain.worst_case_sinr, None)
    evaluated = beamfocus.evaluate(request | {"precoders": first.precoders})
    assert evaluated.users[0].reliable_sinr_db == pytest.approx(first.users[0].reliable_sinr_db)


@pytest.mark.parametrize(("count", "share"), [(25_000, 0.01), (500, 0.5), (459, 0.01), (458, 0.01), (0, 0.1)])
def test_the_rank_is_the_highest_that_is_safe(count, share):
    rank = safe_rank(count, share)
    assert stats.binom.cdf(rank, count, share) <= 0.01 < stats.binom.cdf(rank + 1, count, share)


def test_trials_that_run_out_of_time_say_so():
    result = beamfocus.solve(small(reliability=0.9999, time_limit_s=1e-3))
    assert "trials_cut_short" in warning_codes(result)
    assert result.worst_case_sinr > 0
