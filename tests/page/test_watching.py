"""A stream, watched as it runs."""

import time
import uuid

import pytest
from playwright.sync_api import expect

from tests.scenes import disc, slow, small

pytestmark = pytest.mark.slow


def fix(stream, step, **more):
    walker = disc([step / 100, 9], 0.1, id="<i>walker</i>", measured_sinr_db=60 if step % 10 else -60)
    return small(users=[walker, disc([5, 18], 0.1, id="still")], stream=stream) | more


def test_no_fix_is_missed_at_twenty_a_second_and_a_drop_leaves_its_trace(visit, service):
    stream = f"a/b &{uuid.uuid4().hex[:6]}"
    jobs = [service.solve(fix(stream, 0))]
    page = visit(service)
    page.locator("#streams-pane").get_by_role("link", name=stream).click()
    expect(page.locator("#fix-counts")).to_contain_text("1 fixes")
    start = page.locator(".walker").first.get_attribute("cx")
    began = time.monotonic()
    for step in range(1, 120):
        time.sleep(max(began + step / 20 - time.monotonic(), 0))
        jobs.append(service.submit(fix(stream, step, power_dbm=0 if step % 20 == 5 else 20)))
    jobs = [service.finish(job) for job in jobs]
    results = [job["result"] for job in jobs if job["result"]]
    counts = f": 0 stale, 0 failed, {120 - len(results)} superseded"
    lowest = min(result["users"][1]["worst_case_sinr_db"] for result in results)
    for shown in (page, visit(service, page.url.partition(f"{service.port}/")[2], width=375)):
        expect(shown.locator("#fix-counts")).to_contain_text("120 fixes")
        expect(shown.locator("#fix-counts")).to_contain_text(counts)
        walker, still = (
            row.locator("td").all_text_contents() for row in shown.locator("#stream-pane tbody tr").all()
        )
        last = results[-1]["users"][0]
        assert walker[:1] + walker[4:6] == [last["id"], str(last["reports"]), f"{100 * last['kept']:.1f}%"]
        assert float(still[2]) == pytest.approx(lowest, abs=1) and float(still[1]) > lowest + 15
        expect(shown.locator("#chart canvas")).to_be_visible()
        assert shown.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator(".walker").first.get_attribute("cx") != start


def test_stale_and_failed_fixes_are_counted_and_lead_to_their_jobs(visit, service):
    page = visit(service)
    page.goto(f"{service.url}/#watch={(stream := uuid.uuid4().hex)}")
    expect(page.locator("#stream-pane")).to_contain_text("No fix of this stream has ended yet")
    service.solve(fix(stream, 0, valid_for_s=1e-6))
    ahead = service.submit(slow(60))
    service.finish(service.submit(fix(stream, 1, expires_in_s=0.05)))
    service.http.delete(f"/jobs/{ahead['id']}")
    expect(page.locator("#fix-counts")).to_contain_text("1 stale, 1 failed")
    page.locator("#faults a").last.click()
    expect(page.locator(".card .ending")).to_contain_text("failed, with the code expired")
