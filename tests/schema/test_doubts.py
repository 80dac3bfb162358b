"""Ordinary mistakes get a warning that names the culprit, and correct scenes get none."""

import numpy as np
import pytest

import beamfocus
from beamfocus.scenarios import EXAMPLES, paper_draw
from tests.scenes import (
    CASES,
    DATA,
    HARD,
    disc,
    hard_case,
    random_scene,
    request_of,
    small,
    table_of,
    world_case,
)

CEILING = request_of("room-ceiling")
SPOTS = np.array(CEILING["array"]["positions"])
NEW = {
    "height_assumed",
    "units_suspect",
    "elements_coincide",
    "disabled_ambiguous",
    "confidence_low",
    "outside_pattern",
    "convention_suspect",
    "stale",
}
LINE = small()["array"]


def ceiling(**array):
    return CEILING | {"array": CEILING["array"] | array}


def moved(request, change):
    users = [user | {"position": change(np.array(user["position"]))} for user in request["users"]]
    return request | {"users": users}


def new_codes(answer):
    return {warning.code for warning in answer.warnings} & NEW


def gaussian(variances, **more):
    return small(users=[{"id": "ue", "position": [1, 9, 0], "covariance": np.diag(variances)} | more])


@pytest.mark.parametrize(
    ("request_", "code", "words"),
    [
        (gaussian([0.01, 0.01, 1e6], confidence=95), "height_assumed", "user(s) ue says that z is not used"),
        (
            gaussian([0.01] * 3, confidence=68),
            "confidence_low",
            "user(s) ue holds the true position as little as 68%",
        ),
        (gaussian([0.01] * 3, confidence=95, inflate=0.5), "confidence_low", "42%"),
        (moved(CEILING, lambda p: 1000 * p), "units_suspect", "User(s)"),
        (moved(small(), lambda p: 1000 * p), "units_suspect", "User(s) 0, 1"),
        (moved(paper_draw(0), lambda p: 1000 * p), "units_suspect", "ue-1"),
        (small(users=[{"position": [2000, 11000], "radius_m": 150}]), "units_suspect", "11,180 m"),
        (small(array=LINE | {"center": [0, 3000, 2500]}, user_height_m=1), "units_suspect", "the array's"),
        (ceiling(positions=1000 * SPOTS), "units_suspect", "600 m apart"),
        (moved(ceiling(positions=1000 * SPOTS), lambda p: 1000 * p), "units_suspect", "600 m apart"),
        (small(array=LINE | {"elements": 4, "spacing_m": 9.37}), "units_suspect", "500 wavelengths"),
        (
            ceiling(positions=[*SPOTS.tolist(), SPOTS[8].tolist()]),
            "elements_coincide",
            "Elements 8 and 42 are",
        ),
        (ceiling(names=list(range(1, 43)), disabled=[7]), "disabled_ambiguous", "named 8"),
        *[
            (small(array=LINE | {"pattern": pattern, "facing": [0, -1]}), "outside_pattern", "user(s) 0, 1")
            for pattern in (
                "3gpp",
                table_of("3gpp", 30),
                {"kind": "cosine", "beamwidth_deg": 80, "gain_dbi": 6},
            )
        ],
    ],
)
def test_a_mistake_is_named(request_, code, words):
    view = beamfocus.scene(request_)
    assert new_codes(view) == {code}
    assert words in view.warnings[0].detail
    for more in ({}, {"slots": {"max_users": 1}}):
        assert beamfocus.solve(request_ | {"method": "mrt"} | more).warnings[0] == view.warnings[0]


def telescope(carrier_hz, offset):
    """A dense core and outliers over kilometres."""
    rng = np.random.default_rng(0)
    spots = rng.normal(size=(256, 3)) * [1, 1, 0.01] * np.geomspace(30, 1500, 256)[:, None] + offset
    users = [disc(np.add(offset, place), 0.01) for place in ([30, 40, 80], [-900, 2500, 400])]
    return small(carrier_hz=carrier_hz, array={"kind": "custom", "positions": spots}, users=users)


def test_correct_scenes_get_no_warning():
    posts = [[x, y, 4] for x in range(0, 40, 8) for y in (0, 12)]
    masts = [[x, y, 15] for x in range(0, 800, 200) for y in range(0, 800, 200)]
    requests = [
        *map(request_of, CASES),
        *(hard_case(name)["request"] for name in HARD),
        *(world_case(path.stem)["request"] for path in (DATA / "world").glob("*.json")),
        *(example.request for example in EXAMPLES.values()),
        *(paper_draw(0, elements=count) for count in (32, 1024, 4096)),
        *(
            telescope(carrier, offset)
            for carrier in (6e7, 3.5e9)
            for offset in ([0, 0, 0], [38e5, 46e4, 50e5])
        ),
        small(carrier_hz=3.5e9, power_dbm=46, noise_dbm=-95, users=[disc([900, 2000], 10)]),
        small(carrier_hz=3.5e9, array={"kind": "custom", "positions": posts}, users=[disc([9, 5, 1], 0.05)]),
        small(carrier_hz=2e9, array={"kind": "custom", "positions": masts}, users=[disc([90, 50, 1], 0.05)]),
        gaussian([0.01] * 3, confidence=90),
        gaussian([0.01] * 3, confidence=68, inflate=2),
        ceiling(names=list(range(42)), disabled=[7]),
        ceiling(names=list(range(1, 43)), disabled=["7"]),
        ceiling(positions=[*SPOTS.tolist(), SPOTS[8].tolist()], disabled=[42]),
    ]
    assert [
        (at, codes) for at, each in enumerate(requests) if (codes := new_codes(beamfocus.scene(each)))
    ] == []


@pytest.mark.parametrize("request_", [small(), CEILING, paper_draw(1), small(users=[disc([4, 9], 0.1)])])
def test_conjugated_precoders_are_noticed(request_):
    weights = beamfocus.solve(request_).precoders
    for precoders, convention, codes in (
        (weights, "transmit", set()),
        (weights.conj(), "hermitian", set()),
        (weights.conj(), "transmit", {"convention_suspect"}),
        (weights, "hermitian", {"convention_suspect"}),
    ):
        assert (
            new_codes(beamfocus.evaluate(request_ | {"precoders": precoders, "convention": convention}))
            == codes
        )


def test_no_methods_own_weights_look_conjugated():
    for seed in range(30):
        request = random_scene(seed) | {"method": ("nominal", "mrt", "zf")[seed // 10], "gap_goal_db": 5}
        answer = beamfocus.evaluate(request | {"precoders": beamfocus.solve(request).precoders})
        assert "convention_suspect" not in new_codes(answer), seed


def test_a_solve_that_outlasts_its_fix_is_stale():
    assert [new_codes(beamfocus.solve(small(valid_for_s=each))) for each in (1e-6, 600)] == [{"stale"}, set()]


def test_points_in_millimetres_are_named():
    request = small(precoders=beamfocus.solve(small()).precoders)
    [warning] = beamfocus.evaluate(request | {"points": [[0, 3000], [500, 2500, 800]]}).warnings
    assert (warning.code, "`points`" in warning.detail) == ("units_suspect", True)
    assert beamfocus.evaluate(request | {"points": [[0, 3], [5, 250], [0, 3000]]}).warnings == []


def test_a_band_in_megahertz_makes_no_noise_power():
    narrow = small(bandwidth_hz=2160, noise_dbm=None)
    own = [user | {"noise_figure_db": 7} for user in narrow["users"]]
    for call in (
        lambda: beamfocus.solve(narrow | {"noise_figure_db": 7}),
        lambda: beamfocus.solve(narrow | {"users": own}),
        lambda: beamfocus.prepare({"bandwidth_hz": 2160, "noise_figure_db": 7}),
    ):
        with pytest.raises(beamfocus.RequestError, match="For 2160 MHz send 2160e6"):
            call()
    assert [each.code for each in beamfocus.scene(narrow | {"noise_dbm": -70}).warnings] == ["units_suspect"]
