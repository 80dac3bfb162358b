"""A program written against any release keeps working."""

import json

import pytest

from tests.release.surface import breaks, surface
from tests.scenes import RELEASES


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_public_name_argument_flag_route_and_field_is_kept(release):
    assert list(breaks(json.loads((release / "surface.json").read_text()), surface())) == []


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("$ beamfocus solve > --url", None),
        ("beamfocus.Client.solve > timeout", {"place": 3, "required": False, "default": None}),
        ("beamfocus.solve > newer", {"required": True}),
        ("schema Request > method", {"required": False, "all of": ["exact"], "default": "exact"}),
        ("schema Result > newer", {"required": True}),
        ("GET /jobs > limit", {"all of": ["integer"], "default": 50, "minimum": 1, "maximum": 100}),
    ],
)
def test_a_break_is_noticed(name, facts):
    current = surface()
    changed = {key: value for key, value in (current | {name: facts}).items() if value is not None}
    assert [name in each for each in breaks(current, changed)] == [True]
