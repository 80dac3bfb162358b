"""Antenna lists load as people save them, or say what is ambiguous."""

import gzip
import json
import os
import pickle

import numpy as np
import pytest

import beamfocus
from tests.files.saving import mat, npy, table, txt
from tests.scenes import ROOT

SPOTS = np.array([[0.5, -1.25, 2.5], [1.5, 0.125, 2.5], [2.75, 1.0, 2.4], [3.5, 2.0, 2.45], [12.0, 3.0, 2.5]])
NAMES = ["A05", "Süd 1", "B07", "C08", "D09"]


def named(spots=SPOTS):
    return [[name, *spot] for name, spot in zip(NAMES, spots.tolist(), strict=True)]


CLEAN = table("name,x,y,z", named())
GERMAN = table("Name;X;Y;Z", named(), ";").replace(".", ",")
TWO_MARKERS = "Trajectories\n100\n,,base,,,tip,,\n" + table(
    "Frame,Sub Frame,X,Y,Z,X,Y,Z\n,,mm,mm,mm,mm,mm,mm", [[1, 0, 1, 2, 3, *spot] for spot in 1000 * SPOTS]
)
QUALISYS = "NO_OF_MARKERS\t1\n" + table("Time\ttip X\ttip Y\ttip Z", np.c_[np.zeros(5), 1000 * SPOTS], "\t")


def array_of(load, content, name="list.csv", **options):
    return load({name: content}, array={"kind": "custom", "positions": {"file": name, **options}})["array"]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        GERMAN,
        GERMAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ", ").replace("-", "−"),
        gzip.compress(CLEAN.encode()),
        "sep=;\n" + GERMAN,
        "Hall 3, x and y as surveyed;;;\nDate;2024;;\n;;;\n" + GERMAN + ";;;\n\n",
        CLEAN + "# E10,1,2,3\nname,x,y,z\n",
        table("name,x,y,z", [[row[0], *(f'"{v}"'.replace(".", ",") for v in row[1:])] for row in named()]),
        table("Antenna,X (mm),Y [mm],z_mm", named(1000 * SPOTS)),
        table("label,posX,posY,height\n,cm,cm,cm", named(100 * SPOTS)),
        table("name;x;y;z", named(1000 * SPOTS), ";", "{:,.1f} mm").translate(str.maketrans(",.", ".,")),
        table("z,note,y,sigma_x,sigma_y,x,name", [[z, '"a, b"', y, 1, 1, x, n] for n, x, y, z in named()]),
        table("SITE,ANTENNA-ID,ETRS-X,ETRS-Y,ETRS-Z,RCU-X,RCU-Y", [["S", *row, 0, 1] for row in named()]),
        table("| name | x | y | z\n|---|---|---|---", [["", *row] for row in named()], "| "),
        table("", named()),
        table(",x,y,elevation,unit", [[*row, "mm"] for row in named(1000 * SPOTS)]),
        f"```csv\n{CLEAN}Total,20.25,4.875,12.35\n```\n",
        table("", zip(*[["name", "x", "y", "z"], *named()], strict=True)),
        table("Name Number BeamID E N U", [[f'"{n}"', 7, 0, *spot] for n, *spot in named()], " "),
        table("nodeid,x_location,y_location,z_location,N", [[*row, 3] for row in named()]),
        table("", [[*spot, name] for name, *spot in named()]),
    ],
    ids=range(25),
)
def test_a_named_list_in_any_dress(load, content):
    array = array_of(load, content)
    np.testing.assert_allclose(array["positions"], SPOTS, rtol=1e-12)
    assert array["names"] == NAMES


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a.txt", txt(SPOTS), {}),
        ("a.txt", txt(100 * SPOTS, header="x (cm) y (cm) z (cm)"), {}),
        ("a.csv", txt(SPOTS.T, delimiter=","), {}),
        ("a.csv", "My antennas\n" + txt(SPOTS / 0.0254, delimiter=";"), {"unit": "inches"}),
        ("a.csv", table("", [[n + 1, *spot] for n, spot in enumerate(SPOTS.tolist())]), {}),
        ("a.csv", table("id,x,y,z", [[n // 2, *spot] for n, spot in enumerate(SPOTS.tolist())]), {}),
        ("a.csv", table("a,b,c", SPOTS[:, ::-1].tolist()), {"columns": ["c", "B", "a"]}),
        ("a.npy", npy(SPOTS), {}),
        ("a.npy", npy(np.asfortranarray(1000 * SPOTS.T).astype(">i4")), {"unit": "mm"}),
        ("a.mat", mat(pos=SPOTS.T, fc=28e9, note="text"), {}),
        ("a.mat", mat(rx=SPOTS + 1, tx=SPOTS), {"variable": "tx"}),
        ("a.json", str(SPOTS.tolist()), {}),
        ("a.json", json.dumps({"tx": SPOTS.tolist(), "rx": []}), {"variable": "tx"}),
        ("a.txt", txt(np.hstack([SPOTS + 1, SPOTS[:, ::-1]])), {"columns": [6, 5, 4]}),
        ("a.npy", npy(np.hstack([SPOTS + 1, SPOTS])), {"columns": [4, 5, 6]}),
        ("a.csv", TWO_MARKERS, {"columns": [6, 7, 8]}),
        ("a.tsv", QUALISYS, {"unit": "mm"}),
    ],
    ids=range(17),
)
def test_a_list_without_names(load, name, content, options):
    array = array_of(load, content, name, **options)
    np.testing.assert_allclose(array["positions"], SPOTS, rtol=1e-12)
    assert "names" not in array


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("x;y\n1,250;2\n3;4\n", {}, "line 2: 1,250 may be 1.25 or 1250"),
        ("x;y\n0,5;2\n1.250;4\n", {}, "line 3: 1.250 may be 1.25 or 1250"),
        (CLEAN.replace("0.5,", ",", 1), {}, "line 2: Column 'x' is empty"),
        (CLEAN.replace("2.75", "#REF!"), {}, "line 4: Column 'x' has '#REF!'"),
        (CLEAN.replace("2.75", "nan"), {}, "line 4"),
        ("x,y\n#N/A,1\n2,3\n", {}, "line 2"),
        (CLEAN.replace("B07", "A05"), {}, "line 4: 'A05' is at line 2 too"),
        (CLEAN.replace(".", ","), {}, "line 2: This has 7 cells, and the header 4. Decimal commas"),
        ('x,y,note\n1,2,"5 inch\n3,4,a\n5,6,b\n', {}, "quote that opens at line 2"),
        ("lat,lon,alt\n65,25,3\n65.1,25,3\n", {}, "line 1: The columns are lat, lon, alt"),
        ("tx x,tx y,rx x,rx y\n1,2,3,4\n", {}, "Several columns"),
        ("All in mm\n" + CLEAN, {}, "mentions mm"),
        ("x (mm),y\n1,2\n", {}, "Column 'y' has no unit"),
        ("x (mm),y (mm)\n1,2\n", {"unit": "m"}, "is in mm, but `unit` says m"),
        ("x (λ),y (λ)\n1,2\n", {}, "not in wavelengths"),
        (txt(np.ones((5, 5))), {}, "5 rows of 5 numbers"),
        ("x (m),y (m),Höhe (m)\n1,2,3\n", {}, "none is called z"),
        ("x (mils),y (mils)\n1,2\n", {}, "a unit that is not known"),
        ("x,y,unit\n1,2,m\n1,2,mm\n", {}, "mentions mm"),
        ("0,1,2\n1.5,2.5,3.5\n", {}, "line 1: This may be a point, or the header"),
        ("x,y,z\n", {}, "no rows of numbers"),
        (b"PK\x03\x04", {}, "workbook"),
        (npy(SPOTS)[:-9], {}, "damaged"),
        (npy(np.where(SPOTS == 1, np.nan, SPOTS)), {}, "row 3, column 2"),
        (mat(a=SPOTS, b=SPOTS), {}, "numeric variables are a, b"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400), {}, "-v7"),
        ("1 0.5 2\n2 1.5 2.5\n3 3.5 1\n", {}, '"columns": [2, 3]} for x and y, or [1, 2, 3]'),
        ("A 11 0.5 2.5\nB 12 1.5 2.5\nC 17 3.5 1\n", {}, "Column 2 may number the rows"),
        (TWO_MARKERS, {}, "3 (base X (mm))"),
        (TWO_MARKERS, {"columns": ["X", "Y", "Z"]}, "called X: 3 (base X (mm)), 6 (tip X (mm))"),
        (TWO_MARKERS, {"columns": [0, 1, 2]}, "numbered from 1 to 8"),
        (TWO_MARKERS, {"columns": [3, 3]}, "2 or 3 different"),
        (QUALISYS, {}, '"unit": "mm"'),
        ("N,E,D\n1,2,3\n", {}, "point down"),
    ],
    ids=range(34),
)
def test_what_is_ambiguous_names_the_file_the_line_and_the_cause(load, content, options, words):
    with pytest.raises(beamfocus.RequestError) as caught:
        array_of(load, content, **options)
    [(pointer, detail)] = caught.value.errors
    assert (pointer, detail[:8], words in detail) == ("/array/positions", "list.csv", True), detail


def test_numbered_nodes_are_named_by_their_numbers(load):
    array = array_of(load, "nodeid x_location y_location\n1 0.5 2\n2 1.5 2.5\n4 3.5 1\n")
    assert (array["names"], array["positions"][2]) == (["1", "2", "4"], [3.5, 1])


@pytest.mark.parametrize(
    "notice",
    [
        "A message was lost!!!\n\ttotal count change:3\n\ttotal count: 3---\n",
        "WARNING: topic [/pose] does not appear to be published yet\n",
        "[WARN] [1710.5] [_ros2cli]: New publisher discovered on topic '/pose', offering incompatible QoS\n",
    ],
)
def test_the_notices_before_a_ros_message_are_passed_over(load, notice):
    message = (ROOT / "examples/lab/robot.yaml").read_text()
    noisy, clean = (
        load({"pose.yaml": text}, users=[{"ros_pose": "pose.yaml", "confidence": 95}])
        for text in (notice + message, message)
    )
    assert noisy == clean


def test_the_decimal_mark_can_be_given(load):
    found = [array_of(load, "x;y\n1,250;2\n", decimal=mark)["positions"] for mark in ",."]
    assert found == [[[1.25, 2]], [[1250, 2]]]


def test_nothing_is_unpickled(load, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    for content in (npy(np.array([Trap()])), pickle.dumps(Trap())):
        with pytest.raises(beamfocus.RequestError, match="holds objects"):
            array_of(load, content, "a.npy")
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    "content",
    [
        lambda: b"1,2\n" * 5_000_000,
        lambda: gzip.compress(bytes(17 << 20)),
        lambda: mat(a=np.zeros((800_000, 3))),
    ],
)
def test_there_is_a_size_limit(load, content):
    with pytest.raises(beamfocus.RequestError, match=r"limit.* 16,?777,?216 bytes"):
        array_of(load, content())


def test_panels_and_points_have_files_too_and_the_requests_own_names_win(load):
    files = {"a.csv": CLEAN, "b.csv": "name,x,y\nE,7,8\n"}
    panels = [{"kind": "custom", "positions": name} for name in files]
    request = load(files, array={"kind": "panels", "panels": panels}, points="a.csv")
    assert (request["array"]["names"], request["points"]) == ([*NAMES, "E"], SPOTS.tolist())
    assert load(files, array=panels[1] | {"names": ["mine"]})["array"]["names"] == ["mine"]


def test_a_missing_file_and_a_wrong_option_point_at_their_field(load):
    for positions, words in (
        ("gone.csv", "gone.csv: No such file"),
        ({"file": "a", "units": "m"}, "mean unit"),
    ):
        with pytest.raises(beamfocus.RequestError, match=f"/array/positions.*{words}"):
            load({}, array={"kind": "custom", "positions": positions})
