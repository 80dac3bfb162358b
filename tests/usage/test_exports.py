"""No file holds weights that should not be loaded as they are."""

import numpy as np
import pytest

import beamfocus
from beamfocus import RequestError
from beamfocus.exports import export
from tests.physics import World, warning_codes
from tests.scenes import disc, faulty, small

CROWD = [disc([x, 12 + x], 0.1) for x in (-6, -2, 1, 5, 9)]


def samples_of(file, users):
    return np.frombuffer(file.data, "<i2").astype(float).view(complex).reshape(users, -1)


@pytest.mark.parametrize("radio", [None, {"iq_bits": 16}, {"phase_bits": 4}], ids=str)
@pytest.mark.parametrize("method", ["exact", "mrt"])
def test_the_streams_of_an_iq16_file_can_be_summed(radio, method):
    result = beamfocus.solve(small(users=CROWD, weights=radio, method=method))
    samples = samples_of(file := export(result, "iq16"), 5)
    assert 32700 < np.abs(samples).sum(axis=0).max() <= 32767
    assert np.abs(samples * file.iq_scale - result.precoders).max() < 0.71 * file.iq_scale


@pytest.mark.parametrize("radio", [{}, {"iq_bits": 16}], ids=str)
def test_headroom_can_be_turned_off(radio):
    result = beamfocus.solve(small(users=CROWD, weights=radio | {"iq_headroom": False}))
    assert np.abs(samples_of(export(result, "iq16"), 5).view(float)).max() == 32767


@pytest.mark.parametrize("radio", [None, {"iq_bits": 16}], ids=str)
def test_a_slot_has_its_own_rows_and_its_own_scale(radio):
    result = beamfocus.solve(small(users=CROWD, slots={"groups": [[0, 2, 4], [1, 3]]}, weights=radio))
    for file_format in ("npy", "iq16", "fc32"):
        with pytest.raises(RequestError, match=r"/slot: .* 2 time slots"):
            export(result, file_format)
    for slot in range(2):
        own = result.precoders * np.array([[user.slot == slot] for user in result.users])
        assert export(result, "fc32", slot=slot).data == (own + 0).astype("<c8").tobytes()
        samples = samples_of(file := export(result, "iq16", slot=slot), 5)
        assert 32700 < np.abs(samples).sum(axis=0).max() <= 32767
        assert np.abs(samples * file.iq_scale - own).max() < 0.71 * file.iq_scale


def test_one_slot_needs_no_number():
    result = beamfocus.solve(small(slots={"groups": [[0, 1]]}, weights={"iq_bits": 12}))
    assert export(result, "iq16") == export(result, "iq16", slot=0)
    assert export(result, "iq16").iq_scale == result.slots[0].iq_scale


@pytest.mark.parametrize(("file_format", "cap_dbm"), [("iq16", -140), ("iq16", -100), ("fc32", -170)])
def test_rounding_that_could_break_a_cap_is_refused_and_the_remedy_works(file_format, cap_dbm):
    request = faulty("iq16-zone")
    request["protected"][0]["max_power_dbm"] = cap_dbm
    with pytest.raises(RequestError, match="iq_bits"):
        export(beamfocus.solve(request), file_format)
    file = export(beamfocus.solve(request | {"weights": {"iq_bits": 16}}), "iq16")
    sent = beamfocus.evaluate(request | {"precoders": samples_of(file, 3) * file.iq_scale})
    assert "zone_exceeded" not in warning_codes(sent)


def test_a_cap_that_rounding_cannot_reach_refuses_nothing():
    request = small(protected=[disc([9, 9], 0.2, max_power_dbm=-40)])
    result = beamfocus.solve(request)
    samples = samples_of(file := export(result, "iq16"), 2)
    world = World(request)
    assert world.loudest(samples * file.iq_scale, 0) < world.caps[0]
    nearest = np.sum(np.abs(world.channel([9 - 0.2 * 0.5**0.5] * 2)) ** 2)
    assert result.protected[0].path_gain_db == pytest.approx(10 * np.log10(nearest), abs=0.01)
