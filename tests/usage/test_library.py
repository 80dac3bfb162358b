"""The library's own objects, as a Python user handles them."""

import copy
import subprocess
import sys

import pytest

import beamfocus
from beamfocus.formats.yaml_text import read_yaml
from tests.scenes import disc, small


def test_solving_leaves_the_callers_request_alone():
    request = beamfocus.Request(**small())
    before = copy.deepcopy(request)
    beamfocus.solve(request, limits=beamfocus.Limits(max_time_limit_s=5))
    assert (request, request.model_fields_set) == (before, before.model_fields_set)


def test_results_compare_by_value():
    solved = beamfocus.solve(small())
    evaluated = beamfocus.evaluate(small(precoders=solved.precoders, points=[[1, 9], [2, 9]]))
    for result in (solved, evaluated):
        assert result == copy.deepcopy(result) == beamfocus.Result.from_json(result.to_json())
        assert result != result.model_copy(update={"precoders": result.precoders * 2})
        assert result != result.model_copy(update={"power_w": 5.0})
    assert evaluated != evaluated.model_copy(update={"received_power_w": None})
    assert solved != "a result"


def test_the_public_modules_need_no_import_of_their_own():
    code = "import beamfocus as b; b.plots.draw, b.scenarios.paper_draw, b.exports.export, b.client.Client"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_dict_can_be_drawn_but_not_with_anothers_result():
    result = beamfocus.solve(small())
    for request in (small(), small(power_dbm=None, precoders=result.precoders)):
        assert f"{result.worst_case_sinr_db:.2f} dB" in beamfocus.plots.draw(request, result).get_suptitle()
    with pytest.raises(beamfocus.RequestError, match="other numbers of users"):
        beamfocus.plots.draw(small(users=[disc([1, 9], 0.1)]), result)


@pytest.mark.parametrize("name", ["ue\xa01", "👩\u200d🔬", "\U0001fae8", "部屋\u30001"])
def test_an_id_may_be_any_visible_text(name):
    assert beamfocus.solve(small(users=[disc([1, 9], 0.1, id=name)])).limiting_user == name


@pytest.mark.parametrize("name", ["a\nb", "\x1b[31m", "\ud800", "a\u202eb"], ids=ascii)
def test_an_id_holds_no_control_character(name):
    with pytest.raises(beamfocus.RequestError, match="/users/0/id"):
        beamfocus.solve(small(users=[disc([1, 9], 0.1, id=name)]))


@pytest.mark.parametrize(
    "value", ["!!bool maybe", "!!int ''", "!!float x", "!!timestamp soon", "!!map [1]", "!!set 1", "!thing 1"]
)
def test_a_bad_yaml_tag_is_named_with_its_line(value):
    with pytest.raises(beamfocus.UnreadableError, match="line 2"):
        read_yaml(f"a: 1\nseed: {value}")


@pytest.mark.parametrize(
    "text",
    [
        f"real: [&row [{'0, ' * 16_000}], {'*row, ' * 8000}]",
        "a: &a [*a]",
        "a0: &a0 {x: 1}\n" + "".join(f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(40)),
    ],
    ids=["rows", "itself", "merges"],
)
def test_yaml_aliases_cannot_blow_up(text):
    with pytest.raises(beamfocus.UnreadableError, match="aliases"):
        read_yaml(text)
    assert read_yaml("a: &a {x: 1}\nb: {<<: *a, y: 2}")["b"] == {"x": 1, "y": 2}
