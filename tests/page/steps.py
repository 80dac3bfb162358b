"""What a visitor does."""

import json

from playwright.sync_api import expect

from tests.cluster import eventually


def from_editor(page, expression):
    editor = "(await import('./static/vendor/codemirror.js')).EditorView.findFromDOM(dom)"
    return page.locator("#request .cm-editor").evaluate(f"async dom => {editor}.state.{expression}")


def text_of(page):
    """The editor draws only the lines that are in sight, so it is asked."""
    return from_editor(page, "doc.toString()")


def typed(page):
    return json.loads(text_of(page))


def shows(page, words):
    eventually(lambda: words in text_of(page))


def paste(page, text):
    page.locator("#request .cm-content").press("Control+a")
    page.keyboard.insert_text(text)


def write(page, request):
    """Returns once it is drawn."""
    text = json.dumps(request)
    with page.expect_response(lambda reply: reply.request.post_data == text and reply.ok):
        paste(page, text)
    expect(page.get_by_role("button", name="Add user")).to_be_enabled()


def pick(page, example):
    page.select_option("#example", example)
    expect(page.get_by_role("button", name="Add user")).to_be_enabled()


def drag(page, target, right, down):
    target.scroll_into_view_if_needed()
    box = target.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=4)
    page.mouse.up()


def card_ids(page, count=1):
    expect(page.locator(".card a.id")).to_have_count(count)
    return page.locator(".card a.id").all_text_contents()


def hold(page, pattern):
    """Holds back the next such call. Gives a function that waits for it, and returns its route."""
    held = []
    page.route(pattern, lambda route: held.append(route), times=1)
    return lambda: eventually(lambda: page.wait_for_timeout(20) or held, every=0)[0]
