import pytest

from beamfocus import Request
from beamfocus.schema.build.scene import build_scene
from beamfocus.solver.downlink import Downlink


@pytest.fixture(scope="session")
def link_of():
    def build(request):
        scene = build_scene(Request.model_validate(request), None)
        return Downlink.of(scene)

    return build
