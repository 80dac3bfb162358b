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
        (table("az,el,gain", [[0, 0, 1], [0, 0, 2]]), "line 3: This direction is given twice"),
        (table("theta,phi,gain", SAMPLES), "line 1: The columns are theta, phi, gain"),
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
    "pattern": [msi(step=60), "az,el,gain\n0,-90,1\n0,90,2\n180,-90,3\n180,90,4\n"],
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
