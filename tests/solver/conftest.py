import itertools

import pytest

import beamfocus
from beamfocus import Request
from beamfocus.schema.build.scene import build_scene
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import Downlink

TICK_S = 1e-4


@pytest.fixture(scope="session")
def link_of():
    def build(request):
        scene = build_scene(Request.model_validate(request), None)
        return Downlink.of(scene)

    return build


@pytest.fixture
def solve_within(monkeypatch):
    """The clock moves one tick each time it is read, so a limit means the same on any machine."""
    ticks = itertools.count()

    def now():
        return TICK_S * next(ticks)

    monkeypatch.setattr("beamfocus.solver.control.perf_counter", now)
    monkeypatch.setattr("beamfocus.solver.worst_case.guarantee.proof.perf_counter", now)
    assert Control().elapsed == pytest.approx(TICK_S)
    return lambda request, limit, **hooks: beamfocus.solve(request | {"time_limit_s": limit}, **hooks)
