"""Hybrid arrays, headroom for summed streams, and the files that such radios load."""

import csv
import io

import numpy as np
import pytest
from scipy.io import loadmat

import beamfocus
from beamfocus.exports import export
from tests.physics import assert_goals_hold, warning_codes
from tests.scenes import small, world_case, world_cases


def hybrid(chains, wiring, **more):
    return {"hybrid": {"rf_chains": chains, "wiring": wiring, **more}}


def rows_of(file):
    return list(csv.DictReader(io.StringIO(file.data.decode())))


@pytest.mark.parametrize("name", world_cases("hybrid"))
def test_known_answers(name):
    request, achievable = world_case(name)["request"], world_case(name)["expected"]["achievable_db"]
    result = beamfocus.solve(request)
    assert_goals_hold(request, result)
    assert achievable - 0.1 <= result.worst_case_sinr_db <= result.upper_bound_sinr_db


def test_two_chains_for_each_user_lose_nothing():
    wired, free = beamfocus.solve(small(weights=hybrid(4, "full"))), beamfocus.solve(small())
    assert wired.worst_case_sinr_db == pytest.approx(free.worst_case_sinr_db, abs=0.02)


@pytest.mark.parametrize("convention", ["transmit", "hermitian"])
@pytest.mark.parametrize("method", ["exact", "zf"])
def test_listed_wiring_with_a_disabled_element(method, convention):
    wiring, array = np.arange(32) % 3, {"kind": "ula", "elements": 32, "disabled": [4]}
    request = small(
        array=array, weights=hybrid(3, wiring, phase_bits=3), method=method, convention=convention
    )
    result = beamfocus.solve(request)
    assert_goals_hold(request | {"array": array | {"gains": {"real": np.arange(32) != 4, "imag": 0}}}, result)
    phases = np.array(result.hybrid.phases_deg, float)
    assert np.array_equal(np.isfinite(phases), (wiring == np.arange(3)[:, None]) & (np.arange(32) != 4))
    assert 0 <= np.nanmin(phases) <= np.nanmax(phases) < 360
    assert ("weights_projected" in warning_codes(result)) == (method != "exact")
    assert beamfocus.Result.from_json(result.to_json()) == result

    for row in rows_of(export(result, "phases")):
        assert int(row["phase_code"]) * 45 == pytest.approx(phases[int(row["chain"]), int(row["element"])])
    variables = loadmat(io.BytesIO(export(result, "mat").data))
    assert np.array_equal(variables["phases_deg"], phases, equal_nan=True)
    assert np.array_equal(variables["digital"], result.hybrid.digital)


def test_more_users_than_chains_share_the_time():
    request = world_case("slots-four-chains")["request"] | {
        "slots": "auto",
        "weights": hybrid(4, "full", phase_bits=6),
    }
    result = beamfocus.solve(request)
    assert_goals_hold(request, result)
    assert (result.hybrid, max(len(slot.users) for slot in result.slots)) == (None, 4)
    assert result.worst_case_rate > 3.45


@pytest.mark.parametrize("method", ["exact", "rzf"])
@pytest.mark.parametrize("bits", [2, 4, 16])
def test_summed_streams_fit_the_range(bits, method):
    request = small(weights={"iq_bits": bits, "iq_headroom": True}, method=method)
    result = beamfocus.solve(request)
    assert_goals_hold(request, result)
    samples, largest = (
        np.frombuffer(export(result, "iq16").data, "<i2").astype(float).view(complex).reshape(2, 32),
        2 ** (bits - 1) - 1,
    )
    assert samples * result.iq_scale == pytest.approx(result.precoders)
    assert largest - 3 < np.abs(samples).sum(axis=0).max() <= largest


def test_each_slot_has_its_own_integers():
    result = beamfocus.solve(small(weights={"iq_bits": 6}, slots={"max_users": 1}))
    for index, slot in enumerate(result.slots):
        file = export(result, "iq16", slot=index)
        samples = np.frombuffer(file.data, "<i2").astype(float).view(complex).reshape(2, 32)
        assert file.iq_scale == slot.iq_scale
        assert samples[index] * slot.iq_scale == pytest.approx(result.precoders[index])
    assert [row["slot"] for row in rows_of(export(result, "csv"))[::32]] == ["0", "1"]


def test_phase_codes_and_floats():
    result = beamfocus.solve(small(weights={"constant_modulus": True, "phase_bits": 5}))
    codes = np.array([int(row["phase_code"]) for row in rows_of(export(result, "csv"))]).reshape(2, 32)
    assert np.exp(2j * np.pi * codes / 32) == pytest.approx(result.precoders / np.abs(result.precoders))
    assert 0 <= codes.min() <= codes.max() < 32
    floats = np.frombuffer(export(result, "fc32").data, "<f4")
    assert floats[::2] + 1j * floats[1::2] == pytest.approx(result.precoders.ravel(), rel=1e-7)
    with pytest.raises(beamfocus.RequestError, match="hybrid"):
        export(result, "phases")
