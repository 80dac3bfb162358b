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

    page.dblclick("#older")
    expect(rows.nth(19)).to_be_visible()
    ids = page.locator("#jobs a").all_text_contents()
    assert len(set(ids)) == len(ids)
    page.select_option("#status-filter", "canceled")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text(stream)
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
