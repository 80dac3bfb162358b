"""The job list, keys, and a service that goes away."""

import uuid

import pytest
from playwright.sync_api import expect

from tests.cluster import Cluster
from tests.page.steps import card_ids, write
from tests.scenes import slow, small

pytestmark = pytest.mark.slow


def test_the_list_updates_filters_and_cancels(visit, service):
    page, stream = visit(service), uuid.uuid4().hex
    rows = page.locator("#jobs tr")
    page.fill("#stream-filter", stream)
    expect(page.locator("#jobs-pane")).to_contain_text("No job matches")
    for _ in range(22):
        service.solve(small(stream=stream))
    running = service.submit(slow(60) | {"stream": stream})
    expect(rows.first).to_contain_text(running["id"][:8] + "running")
    rows.first.get_by_role("button", name="Cancel").click()
    expect(rows.first).to_contain_text("canceled on request")
    assert service.job(running)["status"] == "canceled"

    newest = page.locator("#jobs a.id").all_text_contents()
    for count in (10, 3):
        page.click("#older")
        expect(rows).to_have_count(count)
    assert set(newest).isdisjoint(page.locator("#jobs a.id").all_text_contents())
    expect(page.locator("#older")).to_be_disabled()
    page.select_option("#status-filter", "canceled")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text(stream)
    page.reload()
    expect(rows).to_contain_text([running["id"][:8]])
    page.select_option("#kind-filter", "evaluation")
    expect(page.locator("#jobs-pane")).to_contain_text("No job matches")


def test_the_page_recovers_from_a_cut_and_a_restart(visit, breakable):
    service = breakable("embedded")
    page = visit(service)
    write(page, slow(60))
    page.click("#solve")
    [job] = card_ids(page)
    page.context.set_offline(True)
    expect(page.locator("#error")).to_contain_text("cannot be reached")
    page.context.set_offline(False)
    expect(page.locator("#error")).to_be_hidden()

    service.kill("gateway")
    expect(page.locator(".card")).to_contain_text("Waiting for the service")
    page.click("#cancel")
    service.restore()
    expect(page.locator(".card .failure")).to_contain_text("canceled")
    expect(page.locator("#error")).to_be_hidden()
    assert service.job({"id": job})["status"] == "canceled"


def test_a_post_whose_reply_is_lost_makes_one_job(page, embedded):
    write(page, small())
    stored = []
    page.route(
        "**/beamforming", lambda route: (stored.append(route.fetch().json()["id"]), route.abort()), times=1
    )
    page.click("#solve")
    expect(page.locator(".guarantee")).to_be_visible()
    assert card_ids(page) == stored


def test_no_key_a_wrong_key_and_a_pasted_one_each_read_differently(visit, tmp_path):
    with Cluster(tmp_path, api_keys="page-key") as service:
        linked = visit(service, f"#job={service.solve(small())['id']}", width=375, height=667)
        expect(linked.locator("#error")).to_contain_text("needs an API key")
        expect(linked.locator("#key")).to_be_in_viewport()
        expect(linked.get_by_role("button", name="Cancel")).to_have_count(0)
        page = visit(service)
        expect(page.locator("#error")).to_contain_text("needs an API key")
        for key, words in (("other", "does not accept"), ("“page-key”", 'the character "“"')):
            page.fill("#key", key)
            page.press("#key", "Enter")
            expect(page.locator("#error")).to_contain_text(words)
        page.fill("#key", "page-key")
        page.click("#solve")
        expect(page.locator("#picture")).to_be_visible()
        expect(page.locator("#error")).to_be_hidden()


def test_rows_stay_under_the_pointer_and_a_filter_moves_nothing(page, embedded):
    mine = embedded.submit(slow(60))
    first = page.locator("#jobs tr").first
    expect(first).to_contain_text(mine["id"][:8])
    first.get_by_role("button", name="Cancel").hover()
    other = embedded.submit(slow(60))
    expect(page.locator("#catch-up")).to_be_enabled()
    page.mouse.down()
    page.mouse.up()
    assert (embedded.finish(mine)["status"], embedded.job(other)["done"]) == ("canceled", False)
    page.mouse.move(5, 5)
    expect(first).to_contain_text(other["id"][:8])
    before = page.locator("#jobs-pane").bounding_box()
    page.select_option("#status-filter", "queued")
    expect(page.locator("#jobs-pane")).to_contain_text("No job matches")
    assert page.locator("#jobs-pane").bounding_box() == before


def test_fixes_hide_no_job_and_eight_characters_find_any(page, embedded):
    plain = embedded.solve(small())
    fixes = [embedded.solve(small(stream="busy")) for _ in range(12)]
    expect(page.locator("#jobs tr").first).to_contain_text(plain["id"][:8])
    page.fill("#id-filter", fixes[0]["id"][:8])
    expect(page.locator("#jobs a.id")).to_have_text([fixes[0]["id"][:8]])


def test_a_download_waits_for_the_service_to_come_back(page):
    write(page, small())
    page.click("#solve")
    expect(page.locator("#picture")).to_be_visible()
    page.context.set_offline(True)
    with page.expect_download():
        page.get_by_role("button", name="npy").click()
        expect(page.locator("#error")).to_contain_text("keeps trying")
        page.context.set_offline(False)
