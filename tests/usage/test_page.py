"""The web page, in real Chromium."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import beamfocus
from tests.cluster import Cluster, program
from tests.scenes import disc, slow, small

pytestmark = pytest.mark.slow

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with (
        Cluster(tmp_path_factory.mktemp("site"), api_keys="page-key") as cluster,
        sync_playwright() as playwright,
    ):
        yield cluster, playwright.chromium.launch(executable_path=program("chromium"), args=quiet)


@pytest.fixture
def page(site):
    """With the key entered. Afterwards: no script failed, and nothing was asked of another host."""
    cluster, browser = site
    page, trouble = browser.new_page(viewport={"width": 1400, "height": 900}), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on(
        "request",
        lambda sent: sent.url.startswith((cluster.url, "blob:", "data:")) or trouble.append(sent.url),
    )
    page.goto(cluster.url)
    expect(page.locator("#error")).to_contain_text("needs an API key")
    page.fill("#key", "page-key")
    page.press("#key", "Enter")
    expect(page.locator("#error")).to_be_hidden()
    yield page
    page.close()
    assert trouble == []


def typed(page):
    return json.loads(page.input_value("#request"))


def drag(page, target, right, down):
    box = target.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=4)
    page.mouse.up()


def test_compare_methods_download_and_reopen(page):
    page.select_option("#example", "line")
    page.check("input[value=zf]")
    page.click("#solve")
    expected = {method: beamfocus.solve(typed(page) | {"method": method}) for method in ("exact", "zf")}
    expect(page.locator(".guarantee")).to_have_text(
        [f"{each.worst_case_sinr_db:.2f} dB" for each in expected.values()]
    )
    expect(page.locator("#picture")).to_be_visible()
    with page.expect_download() as download:
        page.locator(".card").last.get_by_role("button", name="npy").click()
    assert np.array_equal(np.load(download.value.path()), expected["zf"].precoders)

    page.select_option("#example", "ceiling")
    page.locator("#jobs button").first.click()
    expect(page.locator(".card h3")).to_have_text(["zf"])
    assert typed(page)["array"]["elements"] == 128


@pytest.mark.parametrize("example", ["paper", "ceiling", "panel"])
def test_drag_a_user_and_resize_its_region(page, site, example):
    page.select_option("#example", example)
    before = typed(page)
    drag(page, page.locator("circle.user").nth(1), 20, -15)
    moved = typed(page)
    assert np.all(np.subtract(moved["users"][1]["position"], before["users"][1]["position"])[:2] > 0)
    assert moved["users"][0] == before["users"][0]

    drag(page, page.locator("circle.handle").first, -25, 20)
    drawn = [float(size) for size in page.locator("#close-up .name").text_content().split()[-4::2]]
    page.click("#solve")
    expect(page.locator("#picture")).to_be_visible()
    used = site[0].http.get("/jobs?limit=1").json()["jobs"][0]["result"]["users"][1]["Q"]
    assert np.sqrt(np.linalg.eigvalsh(np.array(used)[:2, :2])) == pytest.approx(sorted(drawn), rel=0.02)
    assert not np.allclose(used, beamfocus.solve(moved | {"method": "mrt"}).users[1].Q)


def test_pasted_text_stays_text_and_mistakes_are_explained(page):
    name = "<img src=x onerror=alert(1)>"
    page.fill("#request", json.dumps(small(users=[disc([1, 9], 0.1, id=name)])))
    page.click("#solve")
    expect(page.locator(".card td").first).to_have_text(name)
    expect(page.locator("#overview .name")).to_have_text(name)
    for text, words in (
        (json.dumps(small(carrier_hz=16)), "/carrier_hz"),
        ('{"a": ', "line 1"),
        ('{"seed": 1, "seed": 2}', "twice"),
    ):
        page.fill("#request", text)
        page.click("#solve")
        expect(page.locator("#error")).to_contain_text(words)


def test_progress_and_cancel(page):
    page.fill("#request", json.dumps(slow(60)))
    page.click("#solve")
    expect(page.locator(".card")).to_contain_text("so far")
    page.click("#cancel")
    expect(page.locator(".card")).to_contain_text("canceled")


def test_the_api_docs_need_no_internet(page):
    page.click("header a")
    expect(page.locator(".opblock-summary-path").first).to_contain_text("/beamforming")
