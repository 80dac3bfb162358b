"""A survey's files, and formats that are only named."""

import io

import numpy as np
import pytest
from scipy.io import savemat

import beamfocus

RNG = np.random.default_rng(0)
POINTS = RNG.uniform(1, 4, (9, 3)).round(3)
CHANNELS = RNG.normal(0, 0.01, (9, 8)).view(complex).round(6)
NAMES = ["north", "east", "south", "west"]
ARRAY = {"kind": "ula", "elements": 4, "names": NAMES}


def saved(save, *arguments, **variables):
    save(file := io.BytesIO(), *arguments, **variables)
    return file.getvalue()


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def entries(header, cells, names=NAMES):
    return lines(
        header.split(","),
        *([point, names[element], *cells(CHANNELS[point, element])] for point, element in np.ndindex(9, 4)),
    )


def in_decibels(value):
    return 20 * np.log10(abs(value)), np.angle(value, deg=True)


def survey_of(load, name, content, points=None, **options):
    given = {"points": points or POINTS.tolist(), "channels": {"file": name, **options}}
    survey = load({name: content}, array=ARRAY, survey=given)["survey"]
    return survey["points"], np.array(survey["channels"]["real"], float) + 1j * np.array(
        survey["channels"]["imag"], float
    )


@pytest.mark.parametrize(
    ("name", "content", "points", "options"),
    [
        ("s.npz", saved(np.savez, points=POINTS, channels=CHANNELS), "s.npz", {}),
        ("s.npz", saved(np.savez_compressed, H=CHANNELS, carrier=1e9), None, {}),
        ("s.npz", saved(np.savez, H=CHANNELS, notes=np.array([{}])), None, {"variable": "H"}),
        (
            "s.mat",
            saved(savemat, {"run": {"points": POINTS, "channels": CHANNELS, "who": "me"}}),
            "s.mat",
            {},
        ),
        (
            "s.mat",
            saved(savemat, {"run": {"data": {"H": CHANNELS, "G": 2 * CHANNELS}}}),
            None,
            {"variable": "run.data.H"},
        ),
        ("s.csv", lines(["", *range(4)], *([n, *row] for n, row in enumerate(CHANNELS))), None, {}),
        ("s.csv", lines(["", *NAMES[::-1]], *([n, *row[::-1]] for n, row in enumerate(CHANNELS))), None, {}),
        ("s.csv", entries("point,name,magnitude (dB),phase", in_decibels), None, {}),
    ],
    ids=range(8),
)
def test_containers_and_tables_give_the_same_survey(load, name, content, points, options):
    found = survey_of(load, name, content, points, **options)
    assert found[0] == POINTS.tolist()
    assert found[1] == pytest.approx(CHANNELS)


PARTS = entries("point,name,real,imag", lambda value: (value.real, value.imag))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("s.csv", entries("point,name,rssi,phase", in_decibels), "'rssi' is the level"),
        ("s.csv", entries("point,name,val,phase", in_decibels), "'val' is the level"),
        ("s.csv", entries("point,name,magnitude,phase", in_decibels), "line 2: .* If it is in dB"),
        ("s.csv", PARTS.replace("3,east", "3,eats"), "no element 'eats', .* 'east' is missing"),
        (
            "s.csv",
            lines([f"{part}{n}" for n in range(4) for part in ("re", "im")], *CHANNELS.view(float)),
            "pair of columns",
        ),
        ("s.npy", saved(np.save, np.ones((9, 4, 3), complex)), "one frequency"),
        ("s.npz", saved(np.savez, H=CHANNELS, G=CHANNELS), "variables are H, G. Choose one"),
        ("s.npz", saved(np.savez_compressed, H=np.zeros(3_000_000)), "unpacks to more than the limit"),
        ("s.h5", b"\x89HDF\r\n\x1a\n\0", "HDF5 or NetCDF"),
        ("s.nc", b"CDF\x01\0\0", "HDF5 or NetCDF"),
    ],
    ids=range(10),
)
def test_refusals_name_the_cause(load, name, content, words):
    with pytest.raises(beamfocus.RequestError, match=words):
        survey_of(load, name, content)


def test_a_file_may_have_more_elements_than_the_array(load):
    more = PARTS + lines(*([point, "spare", 1, 1] for point in range(9)))
    assert survey_of(load, "s.csv", more)[1] == pytest.approx(CHANNELS)


@pytest.mark.parametrize(
    ("field", "name", "content", "words"),
    [
        ("pattern", "p.ffd", "0 180 7\n0 360 7\n", "HFSS's .ffd"),
        ("pattern", "p.txt", "REVNUM:,NSMA WG16.99.050\n", "NSMA.*MSI"),
        ("pattern", "p.ant", "0\n-1\n", "Radio Mobile.*MSI"),
        ("positions", "a.yml", "- {tile: T0, x: 1, y: 2}\n", "list of records.*table"),
        ("positions", "a.txt", "".join(f"{n + 1} 0.5 {n}.5 2 0.1\n" for n in range(4)), r"\[2, 3, 4\]"),
        ("positions", "a.txt", "".join(f"A{n} {n}.5 0.5 2 0.1 FIXED\n" for n in range(4)), r"\[2, 3, 4\]"),
        ("gains", "g.csv", "element,rssi,phase\n0,-40,170\n1,-43,20\n", "'rssi' is the level"),
    ],
)
def test_other_refusals_name_a_remedy(load, field, name, content, words):
    with pytest.raises(beamfocus.RequestError, match=words):
        load({name: content}, array={"kind": "custom", "positions": [[0, 0], [1, 0]], field: name})


def test_insites_paths_are_named(load):
    with pytest.raises(beamfocus.RequestError, match="Wireless InSite"):
        load({"a.paths.p2m": "# Receiver Set: a\n 2\n"}, traced="a.paths.p2m")


def test_a_column_of_flags_is_passed_over(load):
    array = load(
        {"a.txt": "0.5 1 2 A-1 FIXED\n1.5 1 2 A-2 FIXED\n"}, array={"kind": "custom", "positions": "a.txt"}
    )["array"]
    assert (array["positions"], array["names"]) == ([[0.5, 1, 2], [1.5, 1, 2]], ["A-1", "A-2"])


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("count", [2, 24, 2000])
def test_names_come_back_as_they_were_typed(load, encoding, count):
    names = [f"Ä{number}" for number in range(count)]
    text = "Name;X (mm);Y (mm)\r\n" + "".join(f"{name};{n}00,0;0,5\r\n" for n, name in enumerate(names))
    assert (
        load({"a.csv": text.encode(encoding)}, array={"kind": "custom", "positions": "a.csv"})["array"][
            "names"
        ]
        == names
    )
