"""Patterns from makers' files and from tables."""

import random

import numpy as np
import pytest

import beamfocus
from tests.files.saving import npy, table
from tests.scenes import small, table_of

ANGLES = np.arange(360)
OFF = (ANGLES + 180) % 360 - 180
# A sector that looks 20° to the right, and 10° down.
LEVEL, UPRIGHT = np.minimum(12 * ((OFF - 20) / 65) ** 2, 25), np.minimum(12 * ((OFF - 10) / 40) ** 2, 20)
TABLE = table_of("3gpp", 30, 20)
SAMPLES = [
    [azimuth, elevation, round(gain, 3)]
    for elevation, gains in zip(TABLE["elevation_deg"], TABLE["gain_dbi"], strict=True)
    for azimuth, gain in zip(TABLE["azimuth_deg"], gains, strict=True)
]


def msi(gain="GAIN 5.85", level=LEVEL, upright=UPRIGHT, step=1):
    cuts = [
        f"{name} {360 // step}\n" + "".join(f"{angle}.0\t{losses[angle]:.3f}\n" for angle in ANGLES[::step])
        for name, losses in (("HORIZONTAL", level), ("VERTICAL", upright))
    ]
    return f"\n\nNAME Süd 7\nFREQUENCY 2450\n{gain}\nCOMMENT any text\n{''.join(cuts)}\n"


def pattern_of(load, content, name="p.msi"):
    return load({name: content}, array={"kind": "ula", "elements": 1, "pattern": name})["array"]["pattern"]


def gain_at(pattern, azimuth, elevation):
    return pattern["gain_dbi"][pattern["elevation_deg"].index(elevation)][
        pattern["azimuth_deg"].index(azimuth)
    ]


def test_an_msi_beam_points_right_and_down_with_its_gain(load):
    pattern = pattern_of(load, msi())
    assert gain_at(pattern, 340, -10) == 8
    assert gain_at(pattern, 0, 0) == pytest.approx(8 - LEVEL[0] - UPRIGHT[0], abs=1e-3)
    assert gain_at(pattern, 180, 60) == 8 - 25
    # Looking along +y, the right is +x.
    ray = np.array([np.sin(np.radians(20)), np.cos(np.radians(20)), -np.tan(np.radians(10))])
    one, points = {"kind": "ula", "elements": 1}, ray * [[1, 1, 1], [-1, 1, 1], [1, 1, -1]]
    shaped, plain = (
        np.abs(beamfocus.channel(small(array=one | {"pattern": each}), points)) for each in (pattern, None)
    )
    np.testing.assert_allclose(
        20 * np.log10(shaped / plain).ravel(), [8, 8 - LEVEL[340], 8 - UPRIGHT[350]], atol=0.2
    )


def test_cuts_that_miss_the_peak_keep_their_own_gains(load):
    level, upright = LEVEL + UPRIGHT[0], UPRIGHT + LEVEL[0]
    pattern = pattern_of(load, msi(level=level, upright=upright))
    along_level = [gain_at(pattern, -angle % 360, 0) for angle in ANGLES]
    along_upright = [gain_at(pattern, 0, -angle) for angle in range(-90, 91)]
    np.testing.assert_allclose(along_level, 8 - level, atol=2e-3)
    np.testing.assert_allclose(along_upright, 8 - upright[np.arange(-90, 91)], atol=2e-3)
    assert gain_at(pattern, 340, -10) == pytest.approx(8, abs=2e-3)


@pytest.mark.parametrize("stated", ["2450", "2.45 GHz", "2400-2500 MHz"])
def test_a_pattern_for_another_band_gets_a_warning(load, stated):
    array = {"kind": "ula", "elements": 1, "pattern": pattern_of(load, msi(step=10).replace("2450", stated))}
    near, far = (beamfocus.scene(small(array=array, carrier_hz=each)).warnings for each in (2.6e9, 5e9))
    assert near == []
    assert [(each.code, "for 2450 MHz" in each.detail) for each in far] == [("pattern_frequency", True)]


def lopsided(right, ahead, up):
    """In dBi, and different along every axis."""
    return 6 * ahead + 2 * right + up


def in_theta_and_phi(axes, thetas=range(0, 181, 5), phis=range(0, 361, 5)):
    """`axes` are the element's right, boresight and top, in the file's frame."""
    theta, phi = (each.ravel() for each in np.meshgrid(thetas, phis))
    t, p = np.radians([theta, phi])
    own = np.array(axes) @ [np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)]
    return np.column_stack([theta, phi, lopsided(*own)]).round(4).tolist()


ALONG_Z, ALONG_X = [[-1, 0, 0], [0, 0, 1], [0, 1, 0]], [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
CST = "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]   Abs(Theta)[dBi   ]  Abs(Phi  )[dBi   ]\n" + "-" * 80
NEC = (
    "  - - STRUCTURE - -\n 1 0.0 0.0 5\n\n - ANGLES -  - GAINS -  - E(THETA) -  - E(PHI) -\n"
    " THETA PHI VERTC HORIZ TOTAL SENSE MAGNITUDE\n DEGREES DEGREES DB DB DB VOLTS/M"
)
HFSS = '"Freq [GHz]","Phi [deg]","Theta [deg]",'


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table(CST, [[*row, -9, -20] for row in in_theta_and_phi(ALONG_Z)], "   "), {"boresight": "z"}),
        (
            table(NEC, [[t, p, -9, -9, g, "LINEAR", 1] for t, p, g in in_theta_and_phi(ALONG_X)], " ")
            + "\n DATA CARD No: 4 EN 0 0 0 0 0 0 0 0 0\n",
            {"boresight": "+X"},
        ),
        (
            table(
                HFSS + '"dB(GainTotal) []"',
                [
                    [16, p, t, g]
                    for t, p, g in in_theta_and_phi(ALONG_Z, range(-180, 181, 5), range(0, 180, 5))
                ],
            ),
            {"boresight": "z"},
        ),
        (
            table(
                HFSS + '"GainTotal []"', [[16, p, t, 10 ** (g / 10)] for t, p, g in in_theta_and_phi(ALONG_X)]
            ),
            {"boresight": "x"},
        ),
        (
            table("θ;φ;gain", in_theta_and_phi([[0, -1, 0], [0, 0, -1], [1, 0, 0]]), ";").replace(".", ","),
            {"boresight": "-z", "up": "x"},
        ),
    ],
    ids=["CST", "NEC", "HFSS", "HFSS, linear", "looking down"],
)
def test_a_table_in_theta_and_phi_is_turned_to_its_boresight(load, content, options):
    with pytest.raises(beamfocus.RequestError, match='"boresight"'):
        pattern_of(load, content, "p.txt")
    array = {"kind": "ula", "elements": 1, "pattern": {"file": "p.txt", **options}}
    request = load({}, array=array)
    pattern = request["array"]["pattern"]
    around, up = np.radians(np.meshgrid(pattern["azimuth_deg"], pattern["elevation_deg"]))
    wanted = lopsided(-np.sin(around) * np.cos(up), np.cos(around) * np.cos(up), np.sin(up))
    np.testing.assert_allclose(pattern["gain_dbi"], wanted, atol=0.05)
    assert beamfocus.scene(request).warnings == []


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (table("theta,phi,gain", in_theta_and_phi(ALONG_Z, range(0, 91, 5))), "whole sphere"),
        (table("theta,phi,gain", in_theta_and_phi(ALONG_Z, phis=[0])), "whole sphere"),
        (table("theta,phi,gain", in_theta_and_phi(ALONG_Z)[1:]), "no gain at φ 0 and θ 0"),
        (table("theta,phi,gain", in_theta_and_phi(ALONG_Z)) * 2, "second table"),
        (table("theta,phi,Abs(E)[dBV/m]", in_theta_and_phi(ALONG_Z)), "gain .dBi"),
    ],
    ids=range(5),
)
def test_a_wrong_table_in_theta_and_phi(load, content, words):
    with pytest.raises(beamfocus.RequestError, match=words):
        pattern_of(load, content, "p.txt")


def test_an_omni_keeps_its_vertical_cut(load):
    assert gain_at(pattern_of(load, msi(level=0 * LEVEL)), 90, 60) == 8 - 20


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (msi("GAIN 8 dBi"), "p.msi"),
        (msi("Gain (dBi) 8.0"), "p.PLN"),
        (msi("GAIN 5.85 dBd").replace("\n", "\r\n").encode("cp1252"), "p.txt"),
        (msi().replace(".", ","), "p.msi"),
        (msi(level=-LEVEL, upright=-UPRIGHT), "p.msi"),
    ],
    ids=range(5),
)
def test_an_msi_file_in_any_dress(load, content, name):
    assert pattern_of(load, content, name) == pattern_of(load, msi())


@pytest.mark.parametrize(
    "content",
    [
        table("azimuth,elevation,gain", SAMPLES[::-1]),
        table("Gain (dBd);El [°];Az [°]", [[g - 2.15, e, a] for a, e, g in SAMPLES], ";").replace(".", ","),
        table(
            "az_rad el_rad gain_dbi", [[*np.radians([a, e]).round(4).tolist(), g] for a, e, g in SAMPLES], " "
        ),
        table("", SAMPLES),
        npy(SAMPLES),
    ],
    ids=range(5),
)
def test_a_table_in_any_dress(load, content):
    pattern = pattern_of(load, content, "p.dat")
    for field in ("azimuth_deg", "elevation_deg", "gain_dbi"):
        np.testing.assert_allclose(pattern[field], TABLE[field], atol=1e-3)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (msi(""), "no line such as GAIN"),
        (msi("GAIN high"), "line 5: Write the gain"),
        (msi()[:-200], "VERTICAL cut needs 360 angles|Write an angle"),
        (msi().replace("\n7.0\t", "\n7.0\tx", 1), "line 15: Write an angle and a loss"),
        (msi(level=LEVEL - 8), "must hold losses"),
        (msi() * 2, "second HORIZONTAL"),
        (table("az,el,gain", SAMPLES[1:]), "no gain at azimuth -180 and elevation -90"),
        (table("az,el,gain (dBi)", [[0, 0, 1], [0, 0, 2]]), "line 3: This direction is given twice"),
        (table("pan,tilt,gain", SAMPLES), "line 1: The columns are pan, tilt, gain"),
    ],
    ids=range(9),
)
def test_a_wrong_pattern(load, content, words):
    with pytest.raises(beamfocus.RequestError, match=words):
        pattern_of(load, content, "p.txt")


SEEDS = {
    "positions": [
        "Title\nname;x (mm);y (mm)\nA;1,5;2\nB;3;4,25\n",
        "1 2 3\n4 5 6\n",
        "x,1,2,3,4\ny,5,6,7,8\n",
    ],
    "gains": ["name,gain_db,phase\nA,1,20\nB,-1,300\n", "(1+2j)\n3-4i\n", "A 10°\nB 20°\n"],
    "pattern": [
        msi(step=60),
        "az,el,gain\n0,-90,1\n0,90,2\n180,-90,3\n180,90,4\n",
        table("theta,phi,gain", in_theta_and_phi(ALONG_Z, [0, 90, 180], [0, 120, 240])),
    ],
    "precoders": ["user,element,real,imag\n0,0,1,2\n0,1,3,4\n1,0,1,2\n1,1,3,4\n", "A,B\n1+2j,3\n4,5j\n"],
    "channels": ["point,name,amplitude,phase_deg\n0,A,1,2\n0,B,,4\n", "p,1+2j,nan\nq,,3j\n"],
}
PIECES = [
    *'\n\r\t ,;"#.-+e0\0\xa0(°j',
    "nan",
    "1e999",
    "9" * 400,
    "x",
    "sep=",
    "A",
    "GAIN ",
    "VERTICAL",
    "name",
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("field", SEEDS)
def test_a_mangled_file_loads_or_gets_a_message(load, field):
    rng, outcomes = random.Random(0), set()
    array = {"kind": "custom", "names": ["A", "B"], "positions": [[0, 0], [1, 0]]}
    changes = (
        {"array": array | {field: "f.txt"}}
        if field in ("positions", "gains", "pattern")
        else {"array": array, field: "f.txt"}
    )
    for _ in range(400):
        text = rng.choice(SEEDS[field])
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(["", *PIECES]) + text[at + rng.choice([0, 0, 1, 3, 30]) :]
        try:
            load({"f.txt": text}, **changes)
            outcomes.add("loaded")
        except beamfocus.RequestError as error:
            outcomes.add("refused" if "f.txt" in error.detail else error.detail)
    assert outcomes == {"loaded", "refused"}


def spherical(load, content, **options):
    array = {"kind": "ula", "elements": 1, "pattern": {"file": "p.txt", "boresight": "z", **options}}
    return load({"p.txt": content}, array=array)["array"]["pattern"]


@pytest.mark.parametrize("heading", ["dB(rETotal) []", "rETotal [V]", "Total E-field (V/m)", "ETotal [dBV]"])
def test_a_field_is_no_gain(load, heading):
    with pytest.raises(beamfocus.RequestError, match="field strength"):
        spherical(load, table(f'theta,phi,"{heading}"', in_theta_and_phi(ALONG_Z)))


def test_gains_that_may_be_linear_need_their_unit(load):
    linear = table("theta,phi,GainTotal", [[t, p, 10 ** (g / 10)] for t, p, g in in_theta_and_phi(ALONG_Z)])
    with pytest.raises(beamfocus.RequestError, match="no unit"):
        spherical(load, linear)
    peak = max(gain for *_, gain in in_theta_and_phi(ALONG_Z))
    assert np.max(spherical(load, linear, unit="linear")["gain_dbi"]) == pytest.approx(peak, abs=0.01)


@pytest.mark.parametrize(
    ("above", "header", "column"),
    [
        ("#Frequency:   2.40000000E+09\n", "theta,phi,gain", []),
        ("   FREQUENCY : 2.4000E+03 MHz\n", "theta,phi,gain", []),
        ("   FREQUENCY= 2.4000E+03 MHZ\n", "theta,phi,gain", []),
        ("", "theta,phi,\"dB(GainTotal) [] - Freq='2.4GHz'\"", []),
        ("", "theta,phi,gain,Freq [GHz]", [2.4]),
    ],
    ids=["FEKO", "nec2c", "NEC", "HFSS's heading", "HFSS's column"],
)
def test_a_patterns_frequency_is_kept(load, above, header, column):
    content = above + table(header, [[*row, *column] for row in in_theta_and_phi(ALONG_Z)])
    assert spherical(load, content)["frequency_hz"] == pytest.approx(2.4e9)
