"""The spellings of real arrays and of the air, and what is refused."""

import numpy as np
import pytest

import beamfocus
from beamfocus import Limits, RequestError
from tests.physics import warning_codes
from tests.scenes import disc, small, table_of

LINE = {"kind": "ula", "elements": 2}
GRID = {"kind": "upa", "rows": 2, "columns": 2, "pattern": "3gpp"}
TWO = {"kind": "custom", "positions": [[0, 0], [1, 0]], "pattern": "3gpp"}
TABLE = table_of("3gpp", 30, 20)
POINTS = [[1, 4, -1], [-3, 2, 0.5], [0.2, -1, -6]]


def panels(*parts, **more):
    return {"kind": "panels", "panels": list(parts), **more}


def with_table(**changes):
    return LINE | {"pattern": TABLE | changes}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (
            LINE | {"gains": {"gain_db": [0, -6.0206], "phase_deg": [0, 90]}},
            LINE | {"gains": np.array([1, 0.5j])},
        ),
        (
            LINE | {"gains": {"phase_deg": [[0], [180]]}},
            LINE | {"gains": {"real": [[1, -1]], "imag": [[0, 0]]}},
        ),
        (LINE | {"gains": {"gain_db": [20, 0]}}, LINE | {"gains": np.array([[10], [1]])}),
        (LINE | {"gains": [1j, 1]}, LINE | {"gains": {"real": [0, 1], "imag": [1, 0]}}),
        (LINE | {"pattern": "3GPP"}, LINE | {"pattern": {"kind": "3gpp"}}),
        (LINE | {"pattern": "isotropic"}, LINE),
        (GRID | {"facing": [2, 0]}, GRID | {"facing": {"bearing_deg": 90}}),
        (GRID | {"facing": [0, 1, -1]}, GRID | {"rotation_deg": {"roll": -45}}),
        (GRID | {"facing": np.array([0, 0, -1e-200])}, GRID | {"facing": {"downtilt_deg": 90}}),
        (TWO | {"facing": [[1, 0], {"bearing_deg": 90}]}, TWO | {"facing": [1, 0, 0]}),
        (TWO | {"facing": np.array([[1, 0, 0]] * 2)}, TWO | {"facing": [[1, 0]]}),
        (
            GRID | {"spacing_m": [0.2, 0.1]},
            TWO | {"positions": [[x, 0, z] for z in (-0.05, 0.05) for x in (-0.1, 0.1)]},
        ),
        (
            panels(GRID | {"center": [0, 1]}, facing=[1, 0], center=[0, 0, 1]),
            GRID | {"center": [1, 0, 1], "facing": [1, 0]},
        ),
        (panels(LINE, GRID, pattern="dipole"), panels(LINE | {"pattern": "dipole"}, GRID)),
        (
            with_table(),
            with_table(elevation_deg=TABLE["elevation_deg"][::-1], gain_dbi=TABLE["gain_dbi"][::-1]),
        ),
        (
            with_table(),
            with_table(
                azimuth_deg=np.arange(0, 360, 30), gain_dbi=np.roll(np.array(TABLE["gain_dbi"])[:, :-1], 6, 1)
            ),
        ),
    ],
)
def test_spellings_give_one_channel(one, other):
    found, wanted = (beamfocus.channel({"carrier_hz": 1e9, "array": each}, POINTS) for each in (one, other))
    np.testing.assert_allclose(found, wanted, rtol=1e-5)


def test_a_noise_figure_is_a_noise_power():
    users = [disc([-2, 11], 0.15), disc([5, 18], 0.25, noise_figure_db=0)]
    by_figure = beamfocus.solve(small(noise_dbm=None, noise_figure_db=7, bandwidth_hz=1e9, users=users))
    users[1] = disc([5, 18], 0.25, noise_dbm=-83.975)
    by_power = beamfocus.solve(small(noise_dbm=-76.975, bandwidth_hz=1e9, users=users))
    assert by_figure.worst_case_sinr_db == pytest.approx(by_power.worst_case_sinr_db, abs=0.002)


def test_a_bandwidth_in_megahertz_gets_a_warning():
    assert warning_codes(beamfocus.solve(small(bandwidth_hz=20))) == ["units_suspect"]


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"array": LINE | {"facing": [0, 0, 0]}}, "/array/facing", "points nowhere"),
        ({"array": LINE | {"facing": "north"}}, "/array/facing", "list"),
        ({"array": LINE | {"facing": {"downtilt_deg": 100}}}, "/array/facing/downtilt_deg", "at most 90"),
        ({"array": LINE | {"facing": [0, 1], "rotation_deg": {"yaw": 3}}}, "/array/facing", "either"),
        ({"array": TWO | {"facing": [[0, 1], [0, 0]]}}, "/array/facing/1", "points nowhere"),
        ({"array": TWO | {"facing": [[0, 1]] * 3}}, "/array/facing", "each of the 2"),
        ({"array": GRID | {"spacing_m": [1, 1, 1]}}, "/array/spacing_m", "along x"),
        ({"array": GRID | {"spacing_m": [1, 0]}}, "/array/spacing_m/1", "at least"),
        ({"array": LINE | {"pattern": "patch"}}, "/array/pattern", "3gpp"),
        ({"array": LINE | {"pattern": ["3gpp"]}}, "/array/pattern", "3gpp"),
        ({"array": LINE | {"pattern": {"kind": "horn"}}}, "/array/pattern/kind", "cosine or table"),
        (
            {"array": LINE | {"pattern": {"kind": "cosine", "gain_dbi": 5}}},
            "/array/pattern/beamwidth_deg",
            "required",
        ),
        ({"array": with_table(gain_dbi=TABLE["gain_dbi"][1:])}, "/array/pattern/gain_dbi", "7 elevations"),
        (
            {"array": with_table(gain_dbi=np.transpose(TABLE["gain_dbi"]))},
            "/array/pattern/gain_dbi",
            "transposed",
        ),
        (
            {"array": with_table(gain_dbi=[*TABLE["gain_dbi"][:6], [0]])},
            "/array/pattern/gain_dbi/6",
            "13 azimuths",
        ),
        (
            {"array": with_table(azimuth_deg=np.linspace(-90, 90, 13))},
            "/array/pattern/azimuth_deg",
            "gap of 180°",
        ),
        (
            {"array": with_table(azimuth_deg=np.linspace(-3.14, 3.14, 13))},
            "/array/pattern/azimuth_deg",
            "degrees",
        ),
        ({"array": with_table(azimuth_deg=[0] * 13)}, "/array/pattern/azimuth_deg", "twice"),
        (
            {"array": with_table(elevation_deg=np.linspace(-60, 60, 7))},
            "/array/pattern/elevation_deg",
            "sphere",
        ),
        ({"array": with_table(elevation_deg=np.linspace(0, 180, 7))}, "/array/pattern/elevation_deg", "−90"),
        ({"array": with_table(gain_dbi=[[0] * 1000] * 301)}, "/array/pattern/gain_dbi", "300000 entries"),
        ({"array": LINE | {"gains": [0.5, -1]}}, "/array/gains", "gain_db"),
        ({"array": LINE | {"gains": {"real": [1, 1], "phase_deg": [0, 0]}}}, "/array/gains", "either"),
        ({"array": LINE | {"gains": {"phase_deg": [0]}}}, "/array/gains", "each of the 2"),
        (
            {"array": LINE | {"gains": {"gain_db": [0, 0], "phase_deg": [0]}}},
            "/array/gains/phase_deg",
            "1 phases",
        ),
        (
            {"array": LINE | {"calibration_error": {"phase_deg": -1}}},
            "/array/calibration_error/phase_deg",
            "at least 0",
        ),
        ({"array": panels()}, "/array/panels", "at least 1"),
        ({"array": panels(LINE, LINE | {"elements": 0})}, "/array/panels/1/elements", "at least 1"),
        ({"array": panels(LINE | {"names": ["a", "b"]})}, "/array/panels/0/names", "whole"),
        ({"array": panels(panels(LINE))}, "/array/panels/0/kind", "ula"),
        ({"array": panels(LINE, names=["a"])}, "/array/names", "each of the 2"),
        ({"array": panels(*[LINE | {"elements": 4000}] * 2)}, "/array", "4096 elements"),
        (
            {
                "array": panels(
                    *(
                        LINE | {"pattern": {"kind": "cosine", "beamwidth_deg": 60, "gain_dbi": n}}
                        for n in range(17)
                    )
                )
            },
            "/array/panels",
            "16 different patterns",
        ),
        ({"bandwidth_hz": 17e9}, "/bandwidth_hz", "wider than the carrier"),
        (
            {"bandwidth_hz": 8e9, "array": LINE | {"elements": 4000}, "users": [disc([90, 9], 0)]},
            "/bandwidth_hz",
            "sub-bands",
        ),
        ({"noise_dbm": None, "noise_figure_db": 5}, "/bandwidth_hz", "noise figure"),
        ({"noise_figure_db": 5, "bandwidth_hz": 1e6}, "/noise_figure_db", "only one"),
        ({"reliability": 1}, "/reliability", "between 0 and 1"),
        ({"reliability": 99.999}, "/reliability", "25,000,000 trials"),
        (
            {"reliability": 0.9999, "array": LINE | {"elements": 256}},
            "/reliability",
            "trials × users × elements",
        ),
    ],
)
def test_refusals_point_at_the_field(changes, pointer, words):
    with pytest.raises(RequestError) as refusal:
        beamfocus.solve(small(**changes), limits=Limits())
    assert refusal.value.errors[0].pointer == pointer
    assert words in refusal.value.errors[0].detail


@pytest.mark.parametrize(
    ("points", "options", "pointer"),
    [
        ([[1, 2, 3, 4]], {}, "/points"),
        ([[1, 2], [3]], {}, "/points"),
        ([[1, 2], [np.nan, 1]], {}, "/points/1"),
        ([1, 0], {}, "/points/0"),
        ([1, 2], {"frequency_hz": 16}, "/frequency_hz"),
    ],
)
def test_the_channels_refusals(points, options, pointer):
    with pytest.raises(RequestError) as refusal:
        beamfocus.channel(small(array=TWO), points, **options)
    assert refusal.value.errors[0].pointer == pointer
