import numpy as np
import pytest

import beamfocus
from beamfocus.plots import draw
from tests.scenes import disc, request_of, small


@pytest.mark.parametrize("name", ["paper-2", "room-ceiling", "room-planar"])
@pytest.mark.slow
def test_each_close_up_shows_the_guarantee_at_the_marked_point(name):
    request = beamfocus.Request(**request_of(name))
    result = beamfocus.solve(request)
    for axes, user in zip(draw(request, result).axes[3:6], result.users, strict=True):
        image, (x, y) = (
            axes.images[0],
            next(line for line in axes.lines if line.get_label() == "worst point").get_xydata()[0],
        )
        (left, right, bottom, top), pixels = image.get_extent(), np.asarray(image.get_array())
        shown = pixels[
            int((y - bottom) / (top - bottom) * len(pixels)),
            int((x - left) / (right - left) * pixels.shape[1]),
        ]
        assert shown == pytest.approx(user.worst_case_sinr_db, abs=0.3)


def test_many_users_and_silent_beams_can_be_drawn():
    request = beamfocus.Evaluation(
        **small(users=[disc([x, 9], 0.1) for x in range(8)], precoders=np.zeros((8, 32)))
    )
    assert "6 weakest of 8" in draw(request, beamfocus.evaluate(request)).get_suptitle()
