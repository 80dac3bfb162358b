"""An unknown field gets a hint that is safe to follow."""

import pytest

import beamfocus
from beamfocus.schema.replies.problem import Problem
from tests.scenes import disc, small

LINE = {"kind": "ula", "elements": 8}


def faults(request):
    with pytest.raises(beamfocus.RequestError) as caught:
        beamfocus.scene(request)
    return caught.value


def in_array(**fields):
    return small(array=LINE | fields)


def in_user(**fields):
    return small(users=[disc([1, 9], 0.1, **fields)])


@pytest.mark.parametrize(
    ("request_", "says", "never"),
    [
        (small(eirp_dbm=40), "gain of the whole beam", "power_dbm"),
        (small(maxEIRP=40), "gain of the whole beam", "mean"),
        (in_array(rotation_deg={"azimuth": 30}), "bearing_deg", "pitch"),
        (in_array(azimuth_deg=30), "clockwise from +y", "mean"),
        (in_array(facing={"tilt_deg": 5}), "positive downwards", "mean"),
        (small(rf_chains=4), "weights.hybrid", "mean"),
        (small(weights={"num_rf_chains": 4}), "weights.hybrid", "mean"),
        (small(noise_dbm_hz=-174), "not a density", "mean"),
        (small(power_mw=100), "Convert the value", "mean"),
        (small(carrier_ghz=28), "Convert the value, and send carrier_hz", "mean"),
        (in_user(radius_mm=50), "Convert", "mean"),
        (in_user(raduis_mm=50), "known ones", "mean"),
        (in_user(sigma_m=1), "no bound", "mean"),
        (small(snr_db=20), "target_sinr_db", "mean"),
        (small(colour=1), "known ones", "mean"),
        (small(carrierHz=1), "Did you mean carrier_hz?", "known"),
        (small(bandwith_hz=1e6), "Did you mean bandwidth_hz?", "known ones"),
        (in_user(positon=[1, 2]), "Did you mean position?", "known ones"),
    ],
)
def test_a_hint(request_, says, never):
    hint = faults(request_).errors[0].detail.removeprefix("Unknown field")
    assert (says in hint, never in hint) == (True, False), hint


def test_all_unknown_fields_are_reported_at_once_at_every_depth():
    users = [disc([x, 9], 0.1, speed=1) for x in range(12)]
    request = small(a=1, b=2, users=users, array=LINE | {"panels": 1, "table": 1, "facing": {"c": 1}})
    wanted = {"/a", "/b", "/array/panels", "/array/table", "/array/facing/c"}
    assert {each.pointer for each in Problem.from_error(faults(request)).errors} == wanted | {
        f"/users/{index}/speed" for index in range(12)
    }


def test_thousands_of_them_still_make_a_short_document():
    problem = Problem.from_error(faults(small(**{f'{n}"' * 40: 1 for n in range(5000)})))
    assert len(problem.model_dump_json().encode()) < 10_000
    assert problem.errors[-1].detail.endswith("more")


def test_positions_as_columns_are_named_as_such():
    error = faults(small(array={"kind": "custom", "positions": [[0, 1, 2, 3]] * 3})).errors[0]
    assert (error.pointer, "Transpose" in error.detail) == ("/array/positions", True)
