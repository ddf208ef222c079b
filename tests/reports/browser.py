"""A real Chromium, in which any console error or request to another host fails the test."""

import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

from tests.support.machine import missing

WIDE, PHONE = {"width": 1280, "height": 900}, {"width": 390, "height": 800}
WIDEST = {"width": 1920, "height": 1080}
DRAWN = """!document.querySelector('[data-part]') && [...document.querySelectorAll('figure.chart')]
    .every(figure => !figure.checkVisibility() || figure.querySelector('.main-svg'))"""


@contextmanager
def chromium():
    from playwright.sync_api import Error, sync_playwright

    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            missing("no browser: install chromium, or run `playwright install chromium`")
        yield browser
        browser.close()


@contextmanager
def visiting(browser):
    """Gives a function that opens a file or a loopback URL, and waits for its charts."""
    faults, contexts = [], []

    def check_request(request):
        if urlsplit(request.url).hostname not in (None, "127.0.0.1"):
            faults.append(f"request for {request.url}")

    def visit(address, viewport=WIDE, **options):
        contexts.append(browser.new_context(viewport=viewport, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(f"dialog {dialog.message}"), dialog.dismiss()))
        page.on("request", check_request)
        page.goto(address if isinstance(address, str) else address.as_uri())
        if options.get("java_script_enabled", True):
            page.wait_for_function(DRAWN)
        return page

    yield visit
    for context in contexts:
        context.close()
    if faults:
        pytest.fail("\n".join(faults))


def serious_findings(page):
    """What axe-core rates serious or critical."""
    from axe_playwright_python.sync_playwright import Axe

    # Left to itself, axe fetches the style sheet, which a page from a file may not do.
    violations = Axe().run(page, options={"preload": False, "resultTypes": ["violations"]}).response["violations"]
    grave = (one for one in violations if one["impact"] in ("serious", "critical"))
    return [(one["id"], one["nodes"][0]["html"]) for one in grave]


def scrolls_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")


def broken_words(page):
    """The visible words that run over the end of a line."""
    return page.evaluate(r"""() => {
        const broken = [], range = document.createRange();
        const texts = document.createTreeWalker(document.querySelector('main'), NodeFilter.SHOW_TEXT);
        while (texts.nextNode()) {
            const text = texts.currentNode;
            if (text.parentElement.closest('svg, pre, script') || !text.parentElement.checkVisibility()) continue;
            for (const word of text.data.matchAll(/\p{L}{2,}|\d[\d,.]*\d/gu)) {
                range.setStart(text, word.index);
                range.setEnd(text, word.index + word[0].length);
                if (new Set([...range.getClientRects()].map(box => Math.round(box.top))).size > 1) broken.push(word[0]);
            }
        }
        return broken;
    }""")


def spilling(page):
    """The text of each badge, cell and figure whose content is wider than the room that it has."""
    return page.evaluate("""() => {
        const box = element => element.getBoundingClientRect();
        const runsInto = (one, next) => box(one).right > box(next).left && box(one).bottom > box(next).top + 4;
        return [
            ...[...document.querySelectorAll('td, th, figure')].filter(one => one.scrollWidth > one.clientWidth + 1),
            ...[...document.querySelectorAll('.alerts .badge')].filter(one => runsInto(one, one.nextElementSibling)),
        ].filter(one => one.checkVisibility()).map(one => one.innerText);
    }""")
