import pytest

from beamfocus import Request
from beamfocus.schema.scene import build_scene
from beamfocus.solver.problem import Problem


@pytest.fixture(scope="session")
def problem_of():
    def build(request):
        scene = build_scene(Request.model_validate(request), None)
        return Problem.of(scene, scene.power_budget)

    return build
