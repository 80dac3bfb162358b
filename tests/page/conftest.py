"""The web page, in real Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.cluster import program

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

expect.set_options(timeout=40_000)


# Playwright runs an event loop in this thread, which must be gone before other tests start theirs.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a service's page as a new visitor. Afterwards: no script failed, and no other host was asked."""
    contexts, services, trouble = [], [], []

    def visit(service, address="", width=1366, height=768):
        contexts.append(context := browser.new_context(viewport={"width": width, "height": height}))
        services.append(service)
        context.on("weberror", lambda error: trouble.append(error.error))
        context.on("console", lambda line: "Content Security" in line.text and trouble.append(line.text))
        own = (service.url, "blob:", "data:")
        context.on("request", lambda sent: sent.url.startswith(own) or trouble.append(sent.url))
        page = context.new_page()
        page.goto(f"{service.url}/{address}")
        expect(page.locator("#example option:nth-child(2), #stream")).to_be_attached()
        return page

    yield visit
    for context in contexts:
        context.close()
    for service in services:
        if not service.http.is_closed:
            service.cancel_all()
    assert trouble == []


@pytest.fixture
def page(visit, embedded):
    return visit(embedded)
