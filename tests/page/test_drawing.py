"""What is drawn is what is solved, and a change keeps a region's spelling."""

import re
from itertools import combinations

import numpy as np
import pytest
from playwright.sync_api import expect

import beamfocus
from tests.page.steps import drag, paste, pick, shows, typed, write
from tests.scenes import disc, small
from tests.surveys import Hall

pytestmark = pytest.mark.slow

TILTED = [[0.04, 0.01, 0.01], [0.01, 0.02, 0.005], [0.01, 0.005, 0.01]]
POSE = {"pose": {"position": {"x": 1, "y": 9, "z": 1}}, "covariance": np.pad(TILTED, (0, 3)).ravel().tolist()}
ELLIPSE = {"semiMajor": 0.4, "semiMinor": 0.2, "orientationMajor": 30}
GLOBAL = {"point": {"lat": 65.0001, "lon": 25}, "uncertaintyEllipse": ELLIPSE, "confidence": 68}
SPELLINGS = {
    "tilted": {"position": [1, 9, 1], "Q": TILTED, "inflate": 2},
    "thin": {"position": {"x": 1, "y": 9}, "ellipse": {"semi_major_m": 1, "semi_minor_m": 0.001}},
    "thin Q": {"position": [1, 9], "Q": [[0.5000005, 0.4999995], [0.4999995, 0.5000005]]},
    "covariance": {"position": [1, 9], "covariance": [0.02, 0.01, 0.01, 0.03], "confidence": 95},
    "ros": {"ros_pose": {"header": {"frame_id": "map"}, "pose": POSE}, "confidence": 95},
    "3gpp": {"location_3gpp": {"locationEstimate": GLOBAL}, "confidence": 95},
}


def shape_of(value):
    if isinstance(value, dict):
        return {name: shape_of(each) for name, each in value.items() if name != "angle_deg"}
    return [shape_of(each) for each in value] if isinstance(value, list) else None


def first_user(page):
    return beamfocus.scene(typed(page)).users[0]


def tilt(user):
    """The correlation of the height with the level position, which no stretch or turn changes."""
    shape = np.array(user.Q)
    return shape[2, :2] @ np.linalg.solve(shape[:2, :2], shape[:2, 2]) / shape[2, 2] if len(shape) == 3 else 0


@pytest.mark.parametrize("name", SPELLINGS)
def test_moving_and_resizing_keep_the_spelling(page, name):
    request = small(users=[SPELLINGS[name], disc([5, 18], 0.25)], origin={"lat": 65, "lon": 25})
    write(page, request)
    before = first_user(page)
    drag(page, page.locator("circle.handle").last, 1, 0)
    assert typed(page) == request

    drag(page, page.locator("circle.handle").last, 4, 0)
    nudged = first_user(page)
    assert nudged.outline.semi_minor_m == pytest.approx(before.outline.semi_minor_m, rel=0.2)
    assert nudged.outline.semi_major_m == pytest.approx(before.outline.semi_major_m, rel=1e-3)

    page.locator("circle.handle").first.press("ArrowLeft")
    expect(page.locator("#close-up .region")).to_have_attribute("transform", rotated(before, 5))
    page.locator("circle.handle").first.press("ArrowUp")
    grown = first_user(page)
    assert grown.outline.semi_major_m == pytest.approx(1.05 * before.outline.semi_major_m, rel=1e-3)
    assert grown.outline.semi_minor_m == pytest.approx(nudged.outline.semi_minor_m, rel=1e-2)
    assert (tilt(grown), grown.outline.vertical_m) == pytest.approx(
        (tilt(before), before.outline.vertical_m), 1e-3
    )

    drag(page, page.locator("circle.user").first, 20, -20)
    east, north = np.subtract(first_user(page).position, before.position)[:2]
    assert east == pytest.approx(north, rel=0.01) and east > 0
    assert (shape_of(typed(page)), typed(page)["users"][1]) == (shape_of(request), request["users"][1])


def rotated(user, degrees):
    """SVG turns the other way, and an ellipse repeats after half a turn."""
    angles = [-(user.outline.angle_deg + degrees) + half for half in (-180, 0, 180)]
    return re.compile(
        "|".join(rf"rotate\({int(angle + near)}[. ]" for angle in angles for near in (-0.02, 0.02))
    )


def test_a_moving_user_is_drawn_with_the_region_that_is_solved(page):
    request = small(users=[disc([1, 9], 0.1, velocity_mps=[1, 0])], valid_for_s=1)
    write(page, request)
    major, minor = np.sqrt(np.diag(beamfocus.solve(request).users[0].Q))
    solved, at_fix = (page.locator(f"#close-up .{each}") for each in ("region", "at-fix"))
    scale = float(at_fix.get_attribute("rx")) / 0.1
    drawn = [float(solved.get_attribute(each)) for each in ("rx", "ry", "cx")]
    assert drawn == pytest.approx(
        [major * scale, minor * scale, float(at_fix.get_attribute("cx")) + scale / 2]
    )


def test_the_room_shows_facing_planes_and_zones(page):
    pick(page, "room")
    expect(page.locator("#overview path.facing")).to_have_attribute(
        "transform", re.compile(r"rotate\(-?(0|\d.*e-)")
    )
    expect(page.locator("#overview .plane")).to_have_count(1)
    expect(page.locator("#overview .region.protected")).to_have_count(1)
    expect(page.locator("figcaption").first).to_contain_text("the floor (concrete)")
    drag(page, page.locator("circle.user").first, 0, 125)
    expect(page.locator("#error")).to_contain_text("User robot: This lies")
    page.click("#undo")
    expect(page.locator("#error")).to_be_hidden()


def test_users_and_zones_come_move_and_go_by_keyboard_and_mouse(page):
    pick(page, "line")
    start = typed(page)
    for button in ("Add user", "Add zone"):
        page.get_by_role("button", name=button).press("Enter")
    expect(page.locator("#overview .name")).to_have_text(["zone-1", "ue-1", "ue-2", "ue-3"])
    page.get_by_role("button", name="Remove").focus()
    page.keyboard.press("Tab")
    x, y = typed(page)["protected"][0]["position"]
    for key in ("ArrowRight", "ArrowRight", "ArrowDown"):
        page.keyboard.press(key)
    right, up = np.subtract(typed(page)["protected"][0]["position"], [x, y])
    assert right == pytest.approx(-2 * up) and right > 0
    page.keyboard.press("Delete")
    page.locator("circle.user").nth(2).click()
    page.get_by_role("button", name="Remove").click()
    assert typed(page) == start
    expect(page.locator("circle.user")).to_have_count(2)
    boxes = [each.bounding_box() for each in page.locator("circle.user").all()]
    page.mouse.dblclick(*(np.mean([box[at] + box["width"] / 2 for box in boxes]) for at in "xy"))
    first, second, third = (user["position"] for user in typed(page)["users"])
    assert third == pytest.approx(np.add(first, second) / 2, abs=0.6)


def test_the_drawing_comes_back_after_any_text(page):
    for seed, text in enumerate(('{"users": []}', "[]", "{", '{"users": [{"id": {}}], "method": 7}')):
        paste(page, text)
        expect(page.locator("#scene-pane")).to_contain_text(
            re.compile("last scene|once the request is right")
        )
        write(page, small(seed=seed))
        expect(page.locator("circle.user")).to_have_count(2)
        expect(page.locator("#error")).to_be_hidden()


def test_ids_stay_text_and_keep_their_digits(page):
    ids = ["<img src=x onerror=alert(1)>", 2**62 + 1]
    write(page, small(users=[disc([x, 9], 0.1, id=name) for x, name in enumerate(ids)]))
    page.locator("circle.user").first.press("ArrowLeft")
    assert [user["id"] for user in typed(page)["users"]] == ids
    page.click("#solve")
    for cells in (".card td:first-child", "#overview .name"):
        expect(page.locator(cells)).to_have_text(list(map(str, ids)))


@pytest.mark.parametrize("region", [{"radius_m": 0}, {"Q": [[0, 0], [0, 0]]}])
def test_an_exact_position_can_be_given_a_region(page, region):
    write(page, small(users=[{"position": [1, 9]} | region]))
    drag(page, page.locator("circle.handle").first, 20, 0)
    assert 0 < first_user(page).outline.semi_major_m < 0.1


def test_objects_are_drawn_added_moved_and_removed(page):
    pick(page, "lab")
    start = typed(page)
    expect(page.locator("#overview polygon.object")).to_have_count(2)
    corners = [len(each.get_attribute("points").split()) for each in page.locator("#overview .path").all()]
    assert corners == [len(user.paths[0].via) + 2 for user in beamfocus.scene(start).users]
    page.get_by_role("button", name="Add object").click()
    expect(page.locator("circle.object")).to_have_count(3)
    added = typed(page)["objects"][2]
    drag(page, page.locator("circle.object").last, 20, 0)
    moves = [np.subtract(typed(page)["objects"][2][corner], added[corner]) for corner in ("min", "max")]
    assert moves[0] == pytest.approx(moves[1]) and moves[0][0] > 0 == moves[0][1]
    page.keyboard.press("Delete")
    assert typed(page) == start


def test_a_site_is_saved_used_and_loaded(page, embedded):
    pick(page, "lab")
    whole = typed(page)
    page.fill("#site-name", "page/lab <b>")
    page.get_by_role("button", name="Save").click()
    page.get_by_role("button", name="Use by name").click()
    assert typed(page) == {"site": "page/lab <b>", "users": whole["users"]}
    page.get_by_role("button", name="Add object").click()
    expect(page.locator("circle.object")).to_have_count(3)
    page.locator("circle.object").first.click()
    expect(page.locator("#selected")).to_contain_text("belongs to the site")
    expect(page.get_by_role("button", name="Remove")).to_be_disabled()
    page.get_by_role("button", name="Load").click()
    shows(page, "carrier_hz")
    assert beamfocus.scene(typed(page)) == beamfocus.scene(whole)

    pick(page, "line")
    page.once("dialog", lambda dialog: dialog.dismiss())
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#sites")).to_contain_text("Nothing was saved")


def test_a_surveys_points_are_drawn(page, embedded):
    hall = Hall()
    with beamfocus.Client(embedded.url) as client:
        client.put_site("drawn", hall.scene | {"survey": hall.survey(20)})
    write(page, {"site": "drawn", "users": hall.users()})
    assert page.locator(".surveyed").get_attribute("d").count("M") == 20


def test_adding_and_removing_users_keeps_their_slots(page):
    write(page, small(users=[disc([x, 9], 0.1) for x in (-2, 0, 2)], slots={"groups": [[0, 2], [1]]}))
    page.get_by_role("button", name="Remove").click()
    expect(page.locator("circle.user")).to_have_count(2)
    page.get_by_role("button", name="Add user").click()
    expect(page.locator("circle.user")).to_have_count(3)
    assert typed(page)["slots"]["groups"] == [[1], [0], ["ue-3"]]


def test_a_crowd_can_be_read_picked_from_and_enlarged(page):
    pick(page, "crowd")
    users = page.locator("circle.user")
    users.first.scroll_into_view_if_needed()
    box = users.first.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("#selected strong")).to_have_text("ue-1")
    names = [each.bounding_box() for each in page.locator("#overview .name").all()]
    for a, b in combinations(names, 2):
        assert (
            abs(a["y"] - b["y"]) > 12 or a["x"] + a["width"] < b["x"] + 3 or b["x"] + b["width"] < a["x"] + 3
        )

    def apart():
        return float(users.nth(1).get_attribute("cx")) - float(users.first.get_attribute("cx"))

    before = apart()
    page.get_by_role("button", name="Zoom in").click()
    assert apart() == pytest.approx(2 * before)
    write(page, typed(page) | {"slots": {"max_users": 1}})
    page.click("#solve")
    expect(page.locator("#slot-legend i")).to_have_count(10)
    assert len({each.get_attribute("style") for each in users.all()}) == 10
