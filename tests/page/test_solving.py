"""From Solve to results, files and links."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import beamfocus
from tests.cluster import eventually
from tests.page.steps import card_ids, from_editor, hold, paste, pick, shows, text_of, typed, write
from tests.scenes import disc, slow, small

pytestmark = pytest.mark.slow


def test_compare_methods_download_and_follow_a_link(visit, service):
    page = visit(service)
    pick(page, "paper")
    page.check("input[value=zf]")
    page.click("#solve")
    expected = [beamfocus.solve(typed(page) | {"method": method}) for method in ("exact", "zf")]
    expect(page.locator(".guarantee")).to_have_text(
        [f"{each.worst_case_sinr_db:.2f} dB" for each in expected]
    )
    expect(page.locator(".card:has(.best) h3")).to_have_text(["exact"])
    exact, zf = card_ids(page, 2)
    expect(page.locator("#picture")).to_have_attribute("data-job", exact)
    with page.expect_download() as download:
        page.locator(".card").last.get_by_role("button", name="iq16").click()
    scale = float(
        re.fullmatch(rf"precoders-zf-{zf[:8]}-scale-(.*)\.iq16", download.value.suggested_filename)[1]
    )
    weights = (np.fromfile(download.value.path(), "<i2") * scale).view(complex).reshape(3, -1)
    np.testing.assert_allclose(weights, expected[1].precoders, atol=scale)

    other = visit(service, page.url.partition(f"{service.port}/")[2])
    expect(other.locator(".card h3")).to_have_text(["exact", "zf"])
    expect(other.locator("#overview .name")).to_have_text(["ue-1", "ue-2", "ue-3"])
    other.goto(f"{service.url}/#job=gone")
    expect(other.locator(".card")).to_contain_text("no such job")


def test_a_proof_on_average_gives_way_to_the_reliable_level(page):
    write(page, request := small(k_factor_db=10))
    page.click("#solve")
    level = beamfocus.solve(request).reliable_sinr_db
    expect(page.locator(".guarantee")).to_have_text(f"{level:.2f} dB")
    expect(page.locator(".card")).to_contain_text("90% of the time")
    expect(page.locator(".card")).not_to_contain_text("guaranteed")


def test_a_scene_without_a_proof_is_solved_for_its_reliable_level(page):
    zone = disc([1, 9], 0.1, max_power_dbm=-70)
    write(page, request := small(blockage={"probability": 0.05, "loss_db": 20}, protected=[zone]))
    page.check("input[value=mrt]")
    page.click("#solve")
    best = page.locator(".card:has(.best)")
    expect(best.locator("h3")).to_have_text(["stochastic"])
    expect(best.locator(".guarantee")).to_have_text(f"{beamfocus.solve(request).reliable_sinr_db:.2f} dB")
    expect(best).to_contain_text("reliably under")
    expect(best).not_to_contain_text("guaranteed")


def test_each_slot_has_its_own_raw_file(page):
    write(page, small(slots={"groups": [[0], [1]]}))
    page.click("#solve")
    expect(page.get_by_role("button", name="npy")).to_have_count(2)
    with page.expect_download() as download:
        page.get_by_role("group", name="Slot 1").get_by_role("button", name="npy").click()
    assert np.load(download.value.path()).any(axis=1).tolist() == [False, True]


def test_the_best_is_the_one_with_the_least_power_where_that_is_asked(page):
    write(page, small(objective="min_power", target_sinr_db=10, users=[disc([1, 9], 0.3), disc([2, 9], 0.2)]))
    page.check("input[value=zf]")
    page.click("#solve")
    expect(page.locator(".card:has(.best) h3")).to_have_text(["exact"])


@pytest.mark.parametrize(
    ("example", "headings"),
    [
        ("room", ["margin (dB)", "reliable (dB)", "outage", "cap (dBm)"]),
        ("crowd", ["rate (bit/s/Hz)", "share"]),
        ("two_elements", ["from beam 0 (dBm)"]),
    ],
)
def test_a_result_is_in_sight_on_a_phone_and_breaks_no_number(visit, embedded, example, headings):
    page = visit(embedded, width=375, height=667)
    pick(page, example)
    page.click("#solve")
    expect(page.locator(".guarantee")).to_be_in_viewport()
    assert set(headings) <= set(page.locator(".card th").all_text_contents())
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.eval_on_selector_all(".card td", "cells => Math.max(...cells.map(c => c.offsetHeight))") < 32


def test_mistakes_are_named_in_sight_and_go_once_mended(page, embedded):
    before = embedded.http.get("/jobs?limit=1").json()["jobs"]
    for text, words in (
        (
            json.dumps(small(users=[disc([1, 9], 0), disc([2, 9], 0, id="ue-2", inflate=0)])),
            "User ue-2, inflate:",
        ),
        (json.dumps(small(method="srd")), "method: Send 'exact'"),
        ('{"a": ', "line 1"),
        ('{"seed": 1, ' + json.dumps(small(seed=2))[1:], "twice"),
    ):
        paste(page, text)
        page.click("#solve")
        page.mouse.wheel(0, 2000)
        expect(page.locator("#error")).to_contain_text(words)
        expect(page.locator("#error")).to_be_in_viewport()
    write(page, small())
    expect(page.locator("#error")).to_be_hidden()
    assert embedded.http.get("/jobs?limit=1").json()["jobs"] == before


def test_progress_and_cancel(visit, service):
    page = visit(service)
    write(page, slow(60))
    page.click("#solve")
    expect(page.locator(".card")).to_contain_text(re.compile(r"\d+%, \d+\.\d s, .* so far"))
    page.click("#cancel")
    expect(page.locator(".card")).to_contain_text("canceled")


def test_cancel_works_while_the_post_is_under_way(page, embedded):
    write(page, slow(60))
    held = hold(page, "**/beamforming")
    page.click("#solve")
    post = held()
    page.click("#cancel")
    post.continue_()
    expect(page.locator(".card .failure")).to_contain_text("canceled")
    assert embedded.job({"id": card_ids(page)[0]})["status"] == "canceled"


def test_solving_a_streams_job_leaves_its_controller_alone(visit, embedded):
    done = embedded.solve(small(stream="robot"))
    page = visit(embedded, f"#job={done['id']}")
    expect(page.locator("#request-pane")).to_contain_text("outside its stream")
    blocker = embedded.submit(slow(60))
    fix = embedded.submit(small(stream="robot"))
    page.click("#solve")
    expect(page.locator(".card")).to_contain_text("queued")
    embedded.http.delete(f"/jobs/{blocker['id']}")
    expect(page.locator(".guarantee")).to_be_visible()
    assert embedded.http.get("/streams/robot").json()["id"] == fix["id"]


def test_a_late_reply_lands_nowhere(page, embedded):
    write(page, small())
    held = hold(page, "**/plot")
    page.click("#solve")
    picture, [first] = held(), card_ids(page)
    expect(page.locator(".drawing")).to_contain_text("Drawing the picture")
    pick(page, "line")
    page.click("#solve")
    expect(page.locator("#picture")).to_be_visible()
    [second] = card_ids(page)
    with page.expect_response(f"**/{first}/plot"):
        picture.continue_()
    page.wait_for_timeout(200)
    expect(page.locator("#picture")).to_have_attribute("data-job", second)

    held = hold(page, "**/beamforming")
    page.click("#solve")
    post = held()
    held = hold(page, "**/scenes")
    page.select_option("#example", "ceiling")
    scene = held()
    page.select_option("#example", "panel")
    for route in (post, scene):
        route.continue_()
    expect(page.locator("#overview .name")).to_have_text(["headset", "phone"])
    eventually(lambda: embedded.http.get("/jobs?limit=1").json()["jobs"][0]["id"] != second)
    page.wait_for_timeout(200)
    expect(page.locator(".card")).to_have_count(0)


def test_typed_text_survives_a_reload_an_example_a_job_and_back(page, embedded):
    job, mine = embedded.solve(small(seed=5)), '{"half": "typed'
    paste(page, mine)
    page.reload()
    shows(page, mine)
    page.select_option("#example", "line")
    page.reload()
    page.click("#undo")
    shows(page, mine)

    page.get_by_role("link", name=job["id"][:8]).click()
    shows(page, '"seed": 5')
    assert page.url.endswith(job["id"])
    paste(page, "edited")
    page.reload()
    expect(page.locator("#stale")).to_be_visible()
    shows(page, "edited")
    page.go_back()
    shows(page, mine)
    page.press("#request .cm-content", "Control+z")
    shows(page, "edited")


def test_the_api_docs_need_no_internet(page):
    page.click("header a")
    expect(page.locator(".opblock-summary-path").first).to_contain_text("/beamforming")
    expect(page.locator(".information-container")).to_contain_text("GET /jobs/{id}")


def ticked(page):
    return page.eval_on_selector_all("#methods input:checked", "boxes => boxes.map(box => box.value)")


def test_ticks_follow_the_request_and_outlast_retyping(page):
    write(page, small(method="sdr"))
    assert ticked(page) == ["sdr"]
    write(page, small())
    page.check("input[value=zf]")
    paste(page, '{"power_dbm": ')
    expect(page.locator("#error")).to_be_visible()
    write(page, small(power_dbm=21))
    assert ticked(page) == ["exact", "zf"]


def test_a_proof_and_a_reliable_level_are_compared_on_one_figure(page):
    write(page, request := small(users=[disc([1, 9], 0.4), disc([2.5, 9], 0.4)]))
    page.check("input[value=stochastic]")
    page.click("#solve")
    levels = [
        beamfocus.solve(request | {"method": each, "reliability": 0.9}).reliable_sinr_db
        for each in ("exact", "stochastic")
    ]
    expect(page.locator("#comparison td:not(.bar)")).to_have_text([f"{level:.2f} dB" for level in levels])
    expect(page.locator("#comparison caption")).to_contain_text("90% of the time")
    expect(page.locator(".card:has(.best) h3")).to_have_text(["stochastic"])
    expect(page.locator(".meaning")).to_contain_text(["This is a proof", "is no proof"])


def test_the_keyboard_follows_the_results_and_the_caret_an_undo(page):
    pick(page, "line")
    before = text_of(page)
    editor = page.locator("#request .cm-content")
    for key in ("Control+Home", "ArrowDown", "End", "x", "Control+End", "Control+z"):
        editor.press(key)
    assert (text_of(page), from_editor(page, "selection.main.head")) == (before, before.index(",") + 1)
    page.locator("#example").press("Control+Enter")
    expect(page.locator("#results-pane")).to_be_focused()
    page.keyboard.press("PageDown")
    assert text_of(page) == before


def test_an_error_is_marked_in_its_place(page):
    text = json.dumps(
        small(users=[disc([x, 9], 0) for x in range(9)] + [disc([9, 9], 0, inflate=0)]), indent=1
    )
    for wrong, place in ((text, '"inflate"'), (text.replace('"inflate":', '"inflate"'), "0\n  }\n ]")):
        with page.expect_response(lambda reply, sent=wrong: reply.request.post_data == sent):
            paste(page, wrong)
        expect(page.locator(".cm-lintRange-error")).to_have_text(re.compile(f"^{place[0]}"))
        page.keyboard.press("Control+Home")
        page.click("#go-to-error")
        expect(page.locator(".cm-lintRange-error")).to_be_in_viewport()
        assert from_editor(page, "selection.main.head") == wrong.rindex(place)


def test_solving_again_cancels_the_earlier_job_and_its_card_says_how_it_ended(page, embedded):
    write(page, slow(60))
    page.click("#solve")
    [earlier] = card_ids(page)
    write(page, small())
    page.click("#solve")
    expect(page.locator(".guarantee")).to_be_visible()
    assert embedded.job({"id": earlier})["status"] == "canceled"
    page.go_back()
    expect(page.locator(".card .ending")).to_have_text(re.compile(r"canceled, with the code canceled, at \d"))
    assert typed(page) == slow(60)
    page.go_forward()
    expect(page.locator(".guarantee")).to_be_visible()
    assert typed(page) == small()


def test_a_dead_link_leaves_a_page_that_works(visit, embedded):
    page = visit(embedded, "#job=gone")
    expect(page.locator(".card")).to_contain_text("no such job")
    expect(page.locator("circle.user")).to_have_count(3)


def test_on_a_phone_warnings_and_the_chosen_picture_come_into_sight(visit, embedded):
    page = visit(embedded, width=375, height=667)
    pick(page, "lab")
    page.click("#go-to-warnings")
    expect(page.locator("#scene-warnings")).to_be_in_viewport()
    page.check("input[value=zf]")
    page.click("#solve")
    expect(page.locator(".guarantee")).to_have_count(2)
    page.get_by_role("button", name="Picture").first.click()
    expect(page.locator("#picture")).to_be_in_viewport()
    page.click("#enlarge")
    assert page.locator("#picture").bounding_box()["width"] > 700


def test_no_card_shows_a_negative_zero(page):
    write(page, small(power_dbm=-1e-4))
    page.click("#solve")
    expect(page.locator(".card")).to_contain_text("· 0.00 dBm")
