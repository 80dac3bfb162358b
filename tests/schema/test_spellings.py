"""What has one meaning is accepted. The rest is refused, at the field and with what to send."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import beamfocus
from beamfocus.formats.json_text import read_json
from beamfocus.formats.text import decode
from beamfocus.formats.yaml_text import read_yaml
from beamfocus.schema.replies.problem import Problem
from beamfocus.schema.request.validation import canonical_json, parse
from beamfocus_service.intake import admit
from tests.scenes import disc, small

TEXT = json.dumps(small())
LIMITS = beamfocus.Limits()
AT = {"position": [-2, 11]}


def meaning(request):
    data = read_json(decode(request), 32) if isinstance(request, bytes) else request
    return json.loads(canonical_json(parse(beamfocus.Request, data, LIMITS)))


def first(**user):
    return small(users=[user, disc([5, 18], 0.25)])


def line(**fields):
    return small(array={"kind": "ula", "elements": 2, **fields})


@pytest.mark.parametrize(
    ("written", "clean"),
    [
        *[
            (TEXT.encode(name), small())
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ],
        (small(carrier_hz="16e9", power_dbm=" 20 ", seed="0"), small()),
        (small(array={"kind": " ULA", "elements": 32.0}, method="Exact"), small()),
        (small(array={"kind": "ula", "elements": "32.0", "disabled": []}), small()),
        (small() | {"power_w": None, "sdr": [], "seed": None, "method": []}, small()),
        (small(users=disc([1, 9], 0.1)), small(users=[disc([1, 9], 0.1)])),
        (line(disabled=1), line(disabled=[1])),
        (small(antenna_power_dbm=3), small(antenna_power_dbm=[3])),
        (
            small(array={"kind": "custom", "positions": [0, 1]}),
            small(array={"kind": "custom", "positions": [[0, 1]]}),
        ),
        (first(**AT, Q=[1, 0, 0, 2]), first(**AT, Q=[[1, 0], [0, 2]])),
        (
            first(position=np.array([-2, 11]), Q=np.eye(2), id=np.int64(7)),
            first(**AT, Q=[[1, 0], [0, 1]], id=7.0),
        ),
        (first(position=(np.float32(-2), np.int32(11)), radius_m=1), first(**AT, radius_m=1)),
        (line(gains=np.array([1, 2j])), line(gains={"real": [1, 0], "imag": [0, 2]})),
    ],
)
def test_one_meaning(written, clean):
    assert meaning(written) == meaning(clean) == meaning(meaning(clean))


@pytest.mark.parametrize(
    ("request_", "pointer", "word"),
    [
        (
            TEXT.replace('"elements": 32', '"elements": 32, "elements": 8').encode(),
            "/array/elements",
            "twice",
        ),
        (TEXT.replace("-70", "NaN").encode(), "/noise_dbm", "finite"),
        (TEXT.replace("-70", "1e999").encode(), "/noise_dbm", "finite"),
        (TEXT.replace("-70", "9" * 400).encode(), "/noise_dbm", "number"),
        (b"[1]", "", "object"),
        (small(carrier_hz=920), "/carrier_hz", "MHz"),
        (small(power_dbm=None), "/power_dbm", "antenna_power_w"),
        (small(power_dbm=None, power=3), "/power", "power_w or power_dbm or power_dbw"),
        (small(power_w=1), "/power_dbm", "power_w"),
        (small(power_dbm=True), "/power_dbm", "number"),
        (small(power_dbm="1,5"), "/power_dbm", "number"),
        (small(noise_dbm=None), "/noise_dbm", "noise_w"),
        (small(noise_dbm=-290), "/users/0", "units"),
        (small(normalise_channels=True), "/normalise_channels", "normalize_channels"),
        (small(method="best"), "/method", "exact"),
        (small(antenna_power_w=[1, 2]), "/antenna_power_w", "32"),
        (small(weights={"iq_bits": 8, "phase_bits": 3}), "/weights/iq_bits", "either"),
        (small(time_limit_s=1e6), "/time_limit_s", "3600"),
        (small(array={"elements": 8}), "/array/kind", "ula"),
        (small(array={"kind": "ula", "elements": True}), "/array/elements", "whole"),
        (small(array={"kind": "upa", "rows": 10**9, "columns": 10**9}), "/array", "4096"),
        (small(array={"kind": "custom", "positions": [[0, 0]] * 5000}), "/array/positions", "4096"),
        (line(disabled=[0, 1]), "/array/disabled", "working"),
        (line(disabled=["left"]), "/array/disabled/0", "index"),
        (line(names=["a", "a"]), "/array/names/1", "twice"),
        (line(gains={"real": [1], "imag": [0]}), "/array/gains", "2 elements"),
        (line(gains={"real": [0, 0], "imag": [0, 0]}), "/array/gains", "gain of 0"),
        (small(users=[]), "/users", "at least 1"),
        (small(users=[{"x": 1}] * 10_000), "/users", "64"),
        (small(users=[disc([1, 9], 0, id=1), disc([2, 9], 0)]), "/users/1/id", "unique"),
        (first(**AT), "/users/0", "radius_m"),
        (first(**AT, q=[[1, 0], [0, 1]]), "/users/0/q", "Did you mean Q"),
        (first(**AT, radius=1), "/users/0/radius", "radius_m"),
        (first(**AT, radius_m=1, Q=[[1, 0], [0, 1]]), "/users/0/radius_m", "only one"),
        (first(**AT, Q=[[1, 2], [2, 1]]), "/users/0/Q", "semidefinite"),
        (first(**AT, Q=[[1, 0.5], [0, 1]]), "/users/0/Q", "symmetric"),
        (first(**AT, Q=[[1, 0], [0]]), "/users/0/Q", "2×2"),
        (first(**AT, covariance=[[1, 0], [0, 1]]), "/users/0/confidence", "0.95"),
        (first(**AT, covariance=[[1, 0], [0, 1]], confidence=1), "/users/0/confidence", "0.95 or 95"),
        (first(**AT, covariance=[0] * 36, confidence=95), "/users/0/covariance", "unknown"),
        (first(**AT, covariance=[-1] + [0] * 8, confidence=95), "/users/0/covariance", "unknown"),
        (first(**AT, radius_m=1, velocity_mps=[1, 0]), "/valid_for_s", "how long"),
        (first(position=[0, 0.1], radius_m=0.2), "/users/0", "holds element"),
        (
            first(position=[0, 9], radius_m=8.9) | {"array": {"kind": "ula", "elements": 256}},
            "/users/0",
            "beamwidths",
        ),
        (first(position=[1], radius_m=1), "/users/0/position", "at least 2"),
        (small(method="sdr", users=[disc([x, 9], 0) for x in range(17)]), "/users", "16"),
        (small(method="sdr", sdr={"randomizations": 10**9}), "/sdr/randomizations", "10000"),
        (small(method="sdr", sdr={"growth": 1}), "/sdr/growth", "1.01"),
        (
            first(position=[1, 9, 2], radius_m=0) | {"method": "sdr", "sdr": {"linearization": "printed"}},
            "/sdr/linearization",
            "spherical",
        ),
    ],
)
def test_refusals(request_, pointer, word):
    with pytest.raises(beamfocus.RequestError) as caught:
        admit(
            "beamforming", request_ if isinstance(request_, bytes) else json.dumps(request_).encode(), LIMITS
        )
    assert caught.value.errors[0].pointer == pointer
    assert word in caught.value.errors[0].detail


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({}, "/precoders"),
        ({"precoders": np.ones((32, 2))}, "/precoders"),
        ({"precoders": {"real": [[1, 2], [3]], "imag": [[1, 2], [3]]}}, "/precoders/real"),
        ({"precoders": np.ones((2, 32)), "points": [[1, 1]] * 500_001}, "/points"),
        ({"precoders": np.ones((2, 32)), "points": [[1, 1], [299_792_458 / 64e9, 0]]}, "/points/1"),
    ],
)
def test_refused_evaluations(fields, pointer):
    with pytest.raises(beamfocus.RequestError) as caught:
        beamfocus.evaluate(small(**fields))
    assert caught.value.errors[0].pointer == pointer


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b'{\n "a": }', "line 2, column 7"),
        (b'{"id": "\xe9"}', "UTF-8"),
        (b"[" * 10**5, "nested"),
        (b"9" * 5000, "digits"),
        (b'{"a": 1,\n}', "comma"),
        (b"// note\n{}", "comment"),
        (b"```json\n{}", "Markdown"),
        (b"{'a': 1}", "double quotes"),
    ],
)
def test_unreadable_bodies(body, words):
    with pytest.raises(beamfocus.UnreadableError, match=words):
        read_json(decode(body), 32)


def test_brackets_in_text_are_not_nesting():
    assert read_json(json.dumps({"id": '\\"' + "[" * 99}), 32) == {"id": '\\"' + "[" * 99}


def test_yaml_keeps_text_as_text():
    read = read_yaml("base: &b {f: 920e6, id: no}\nmore: {<<: *b, name: 010, at: 1:30, flag: true, gone: ~}")
    assert read["more"] == {"f": 920e6, "id": "no", "name": "010", "at": "1:30", "flag": True, "gone": None}
    with pytest.raises(beamfocus.RequestError, match=r"duplicate key .* at line 2"):
        read_yaml("a: 1\na: 2")
    for text, cause in (("a:\n\tb: 1", "not tabs"), ("a:\xa01\nb: 2", "no-break space")):
        with pytest.raises(beamfocus.UnreadableError, match=cause):
            read_yaml(text)


def places(data):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield data, key
        if isinstance(value, dict | list):
            yield from places(value)


anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters(), max_size=5)
    | st.sampled_from([0, 1e-300, 1e9, 10**400, "\ud800", "²"]),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.text(max_size=3) | st.just("\ud800" * 9999), inner, max_size=2)
    ),
    max_leaves=5,
)


@settings(max_examples=1500)
@given(st.data(), anything)
def test_any_one_wrong_value_is_admitted_or_refused_briefly(data, value):
    array = {
        "kind": "ula",
        "elements": 2,
        "spacing_m": 0.1,
        "center": [0, 0],
        "names": ["a", "b"],
        "disabled": ["a"],
    }
    array |= {"gains": {"real": [1, 1], "imag": [0, 0]}, "rotation_deg": {"yaw": 1}}
    users = [
        disc([1, 9], 0.1, id="a", inflate=1, velocity_mps=[1, 0], noise_w=1e-9),
        {"position": [4, 9], "covariance": [0.01, 0, 0, 0.01], "confidence": 95},
        {"position": [-4, 9], "ellipse": {"semi_major_m": 0.2, "semi_minor_m": 0.1}},
    ]
    request = small(
        array=array,
        users=users,
        valid_for_s=1,
        stream="s",
        seed=1,
        antenna_power_w=[1, 1],
        normalize_channels=True,
    )
    request |= {
        "sdr": {"linearization": "printed"},
        "method": "sdr",
        "weights": {"phase_bits": 3},
        "k_factor_db": 3,
    }
    owner, key = data.draw(st.sampled_from(list(places(request))))
    owner[key] = value
    try:
        assert admit("beamforming", json.dumps(request).encode(), LIMITS).body
    except beamfocus.RequestError as error:
        assert len(Problem.from_error(error).model_dump_json()) < 10_000
