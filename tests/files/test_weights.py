"""Calibration tables, precoders and measured channels."""

import numpy as np
import pytest
import yaml

import beamfocus
from beamfocus.exports import export
from tests.files.saving import mat, npy, table, txt
from tests.scenes import disc, small

NAMES, DB, DEGREES = ["A", "B", "C", "D"], np.array([0, -1.5, 0.25, 2]), np.array([10, -170.5, 95, 301])
PHASES = np.exp(1j * np.radians(DEGREES))
GAINS = 10 ** (DB / 20) * PHASES
ARRAY = {"kind": "ula", "elements": 4, "names": NAMES}


def rows(*columns):
    return list(zip(*(np.asarray(each).tolist() for each in columns), strict=True))


def values(field):
    return np.array(field["real"], float) + 1j * np.array(field["imag"], float)


def gains_of(load, content, name="cal.csv", array=ARRAY, **options):
    return values(load({name: content}, array=array | {"gains": {"file": name, **options}})["array"]["gains"])


@pytest.mark.parametrize(
    ("content", "options", "wanted"),
    [
        (table("name,gain_db,phase_deg", rows(NAMES, DB, DEGREES)[::-1]), {}, GAINS),
        (
            table("Kette;Phase (°);Gain [dB]", rows(NAMES, DEGREES, DB)[::-1], ";").replace(".", ","),
            {},
            GAINS,
        ),
        ("Phase calibration\n" + table("antenna,phase", rows([*NAMES, "spare"], [*DEGREES, 0])), {}, PHASES),
        (
            table(
                "element,loss (dB),phase (rad)", rows([1.0, 2.0, 3.0, 4.0], -DB, np.radians(DEGREES))[::-1]
            ),
            {},
            GAINS,
        ),
        (table("amplitude,phase_deg,phase std", rows(np.abs(GAINS), DEGREES, DB)), {}, GAINS),
        (table("re,im", rows(GAINS.real, GAINS.imag)), {}, GAINS),
        (table("phase_deg", rows(DEGREES)).replace(".", ","), {}, PHASES),
        (table("", rows(NAMES, DEGREES)[::-1]), {"unit": "deg"}, PHASES),
        (table("", [GAINS.tolist()]).replace("j", "i"), {}, GAINS),
        (table("tx,phase_deg,SNR (dB)", rows(range(4), DEGREES, DB)[::-1]), {}, PHASES),
        (txt(GAINS), {}, GAINS),
        (npy(GAINS), {}, GAINS),
        (npy(np.radians(DEGREES)), {"unit": "rad"}, PHASES),
        (mat(cal=GAINS[:, None]), {}, GAINS),
        (
            yaml.dump({"T05": 0, **dict(rows(NAMES, DEGREES)[::-1])}, sort_keys=False),
            {"name": "a.yml"},
            PHASES,
        ),
    ],
    ids=range(15),
)
def test_gains_in_any_dress(load, content, options, wanted):
    np.testing.assert_allclose(gains_of(load, content, **options), wanted, rtol=1e-12)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (table("name,phase", rows(NAMES, DB)), {}, "'phase' must be in deg or rad"),
        (table("name,gain", rows(NAMES, DB)), {}, "'gain' must be in db or linear"),
        (table("name,phase_deg", rows(NAMES, DEGREES)[:3]), {}, r"nothing for element\(s\) D"),
        (table("port,phase_deg", rows([1, 2, 2, 3], DEGREES)), {}, "line 4: '2' is at line 3 too"),
        (table("port,phase_deg", rows([1, 2, 4, 5], DEGREES)), {}, "without gaps"),
        (table("name,phase a,phase b", rows(NAMES, DEGREES, DEGREES)), {}, "Any of the columns"),
        (table("", rows(DB, DEGREES)), {}, "4 rows of 2 numbers"),
        (table("name,Betrag (dB),phase_deg", rows(NAMES, DB, DEGREES)), {}, "may be the gain"),
        ("name,phase_deg\nA,1\nphase B,dead\nC,3\n", {}, "line 3: Column 'phase_deg' has 'dead'"),
        (npy(DEGREES), {}, "may be in deg, rad, dB or linear"),
        ("A: 1\nB: dead\n", {"name": "a.yml"}, "line 2: B has 'dead'"),
    ],
    ids=range(11),
)
def test_ambiguous_gains(load, content, options, words):
    with pytest.raises(beamfocus.RequestError, match=words):
        gains_of(load, content, **options)


def test_a_disabled_element_needs_no_gain(load):
    found = gains_of(load, table("name,phase_deg", rows(NAMES, DEGREES)[1:]), array=ARRAY | {"disabled": "A"})
    np.testing.assert_allclose(found, [1, *PHASES[1:]])


USERS = [disc([-2, 11], 0.1, id="=left"), disc([5, 18], 0.1, id=7)]


@pytest.mark.parametrize("file_format", ["csv", "npy", "mat"])
@pytest.mark.parametrize("array", [ARRAY, {"kind": "ula", "elements": 4}])
def test_an_export_loads_again(load, file_format, array):
    result = beamfocus.solve(small(array=array, users=USERS))
    file = export(result, file_format, array.get("names"), np.zeros((4, 3))).data
    request = load({"w": file}, array=array, users=USERS, precoders="w")
    assert np.array_equal(beamfocus.evaluate(request).precoders, result.precoders)


def test_precoders_follow_their_users_and_elements(load):
    result = beamfocus.solve(small(array=ARRAY, users=USERS))
    weights, turned = result.precoders, {"array": ARRAY | {"names": NAMES[::-1]}, "users": USERS[::-1]}
    for content, changes, wanted in (
        (export(result, "csv", NAMES).data, turned, weights[::-1, ::-1]),
        (table(",".join(NAMES), weights.tolist()), turned, weights[:, ::-1]),
        (mat(W=weights.T), {}, weights),
        (txt(weights, delimiter=","), {}, weights),
    ):
        request = load({"w": content}, **{"array": ARRAY, "users": USERS, "precoders": "w"} | changes)
        assert np.array_equal(values(request["precoders"]), wanted)


def test_a_survey_in_files_gives_its_gains_despite_a_missing_entry(load):
    points = np.random.default_rng(0).uniform([-3, 2], [3, 6], (12, 2))
    channels = beamfocus.channel(small(array=ARRAY), points) * GAINS
    channels[3, 1] = np.nan
    entries = [[p, NAMES[m], h.real, h.imag] for (p, m), h in np.ndenumerate(channels) if np.isfinite(h)]
    for content in (
        npy(channels),
        mat(H=channels.T),
        table("", [["" if np.isnan(h) else h for h in row] for row in channels.tolist()]),
        table("point,name,real,imag", entries[::-1]),
    ):
        data = load({"p": txt(points), "h": content}, array=ARRAY, points="p", channels="h")
        fit = beamfocus.calibrate(data, data.pop("points"), data.pop("channels"))
        np.testing.assert_allclose(fit.gains, GAINS / PHASES[0], rtol=1e-5)


def test_a_ros_message_as_it_is_echoed(load, tmp_path):
    covariance = "".join(f"  - {each}\n" for each in np.diag([0.01, 0.04, 1e6, 1, 1, 1]).ravel())
    message = "header:\n  frame_id: map\npose:\n  pose:\n    position: {x: 1.0, y: 9.0, z: 0.0}\n"
    message += f"  covariance:\n{covariance}---\n"
    request = load({"pose.yaml": message}, users=[{"ros_pose": "pose.yaml", "confidence": 95}])
    assert beamfocus.scene(request).users[0].position == [1, 9, 0]
    (tmp_path / "whole.yaml").write_text(f"---\n{yaml.dump(request)}---\n")
    assert beamfocus.load(tmp_path / "whole.yaml") == request
    with pytest.raises(beamfocus.RequestError, match="a second begins at line 44"):
        load({"pose.yaml": message * 2}, users=[{"ros_pose": "pose.yaml"}])


def test_half_a_table_of_entries_is_not_taken_for_a_matrix(load):
    with pytest.raises(beamfocus.RequestError, match="real and imag"):
        load({"w": "user,element,real\n0,0,1\n0,1,2\n"}, precoders="w")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.json", '{"cpo": [0, 0.5], "sto": [0, 0.1], "note": "x"}', 'holds cpo, sto. .*"variable": "cpo"'),
        ("a.s2p", "# GHZ S MA R 50\n2.0 0.1 30 0.2 -45 0.2 -45 0.1 30\n", "Touchstone"),
    ],
)
def test_gains_that_cannot_be_read_name_a_remedy(load, name, content, words):
    with pytest.raises(beamfocus.RequestError, match=words):
        load({name: content}, array={"kind": "ula", "elements": 2, "gains": name})


def test_gains_with_their_names_last(load):
    array = {"kind": "ula", "elements": 2, "names": ["a", "b"], "gains": "g.txt"}
    assert load({"g.txt": "1+2j b\n3-4j a\n"}, array=array)["array"]["gains"] == {
        "real": [3, 1],
        "imag": [-4, 2],
    }


@pytest.mark.parametrize(
    "content",
    ["a,1j\nb,2j\nc,3j\n", "user,element,real,imag\na,0,0,1\nb,0,0,2\nc,0,0,3\n"],
    ids=["rows", "entries"],
)
def test_known_ids_keep_their_precoders_beside_new_ones(load, content):
    users = [{"id": name, "position": [1, 9], "radius_m": 0} for name in "bad"]
    request = load({"w.csv": content}, users=users, array={"kind": "ula", "elements": 1}, precoders="w.csv")
    assert request["precoders"]["imag"] == [[2], [1], [3]]
