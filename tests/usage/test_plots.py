import io

import numpy as np
import pytest

import beamfocus
from beamfocus.plots import draw
from tests.scenes import CASES, disc, request_of, small, world_case


@pytest.mark.parametrize(
    "name", ["paper-2", "room-ceiling", "room-planar", "array-band-line", "array-ceiling", "room-corner"]
)
@pytest.mark.slow
def test_each_close_up_shows_the_guarantee_at_the_marked_point(name):
    request = beamfocus.Request(**(world_case(name)["request"] if name not in CASES else request_of(name)))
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


@pytest.mark.slow
def test_the_picture_shows_the_pattern_the_facing_and_an_average():
    panels = [{"kind": "ula", "elements": 1, "center": [0, 0], "facing": [1, 0]}]
    array = {"kind": "panels", "panels": panels, "pattern": "3gpp", "calibration_error": {"phase_deg": 5}}
    request = small(array=array, users=[disc([4, 0], 0.1)])
    figure = draw(request, result := beamfocus.solve(request))
    assert figure.get_suptitle().startswith(f"exact: {result.reliable_sinr_db:.2f} dB 90% of the time")
    assert f"{result.worst_case_sinr_db:.2f} dB on average" in figure.get_suptitle()
    [arrow] = [text for text in figure.axes[0].texts if text.arrow_patch]
    assert (arrow.xyann, arrow.xy[0] > 0, arrow.xy[1]) == ((0, 0), True, pytest.approx(0))
    image = figure.axes[0].images[0]
    (left, right, _, _), pixels = image.get_extent(), np.asarray(image.get_array())
    ahead, behind = (
        pixels[len(pixels) // 2, int((x - left) / (right - left) * pixels.shape[1])] for x in (0.3, -0.3)
    )
    assert ahead - behind == pytest.approx(30, abs=2)


@pytest.mark.slow
def test_the_picture_shows_the_planes():
    request = world_case("room-corner")["request"]
    figure = draw(request, beamfocus.solve(request))
    [wall] = [line for line in figure.axes[0].lines if line.get_label() == "plane"]
    assert (wall.get_xy1()[0], wall.get_xy2()[0]) == pytest.approx((4.5, 4.5))
    assert figure.axes[0].get_xlim()[1] > 4.5
    assert "reflector 0 (concrete)" in figure.get_suptitle()


@pytest.mark.slow
def test_the_picture_shows_margins_zones_and_slots():
    request = small(
        target_sinr_db=5,
        slots={"max_users": 1},
        protected=[disc([1, 9], 0.2, id="$bench$", max_power_dbm=-70)],
    )
    result = beamfocus.solve(request)
    figure = draw(request, result)
    assert f"margin {result.margin_db:+.2f} dB, in 2 slot(s)" in figure.get_suptitle()
    assert any(text.get_text().startswith("$bench$ ≤ ") for text in figure.axes[0].texts)
    assert f"in slot 1: {result.users[1].rate:.2f}" in figure.axes[3].get_title()


@pytest.mark.slow
@pytest.mark.filterwarnings("error:Glyph")
def test_no_id_is_drawn_as_boxes():
    # matplotlib ships a second font that has the first id, and no font has an unassigned character.
    users = [disc([x, 9], 0.1, id=name) for x, name in ((-3, "の"), (0, "\U00040000"), (3, "ロボット"))]
    request = small(users=users, protected=[disc([6, 9], 0.1, id="机", max_power_dbm=-60)])
    figure = draw(request, beamfocus.solve(request))
    figure.savefig(io.BytesIO())
    titles = [axes.get_title().removeprefix("Beam for ") for axes in figure.axes[:3]]
    assert (titles[:2], titles[2] in ("ロボット", "users[2]")) == (["の", "users[1]"], True)


@pytest.mark.parametrize(("method", "maps"), [("stochastic", 1), ("exact", 2)])
def test_the_picture_shows_each_distribution_with_its_level(method, maps):
    result = beamfocus.solve(request := small(method=method, reliability=0.95))
    figure = draw(request, result)
    curves = [axes for axes in figure.axes if axes.get_ylabel() == "trials below"]
    assert len(figure.axes) == 2 * (maps + 1)
    for axes, user in zip(curves, result.users, strict=True):
        lines = {line.get_label(): line for line in axes.lines}
        assert lines["reliable level"].get_xdata()[0] == user.reliable_sinr_db
        assert lines["trials"].get_xydata()[:, ::-1].tolist() == user.sinr_percentiles_db
    assert ("guaranteed" in figure.get_suptitle()) == (method == "exact")
