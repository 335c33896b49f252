import shutil

import pytest
from playwright.sync_api import sync_playwright

# The first is Chromium without its window, which would cost as much as the pages in it.
PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
OPTIONS = [
    # No network. Intercepting the requests instead would switch off the browser's cache.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-gpu",
    "--js-flags=--single-threaded-gc --min-semi-space-size=64",  # the other cores are taken
]


@pytest.fixture(scope="module")  # not for the session: its event loop would upset other tests
def browser(unavailable):
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    if program is None:
        unavailable(f"none of {', '.join(PROGRAMS)} is on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OPTIONS)


def visits(browser):
    """Open an address. The page's `problems` lists errors, and requests not `within`."""
    contexts = []

    def visit(address, within, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(120_000)
        page.problems = problems = []

        def note(request):
            if not request.url.startswith((within, "blob:")):
                problems.append(f"outside request: {request.url}")

        page.on("request", note)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on(
            "console", lambda m: m.type == "error" and problems.append(f"{m.text} {m.location}")
        )
        page.goto(address)
        return page

    yield visit
    for context in contexts:
        context.close()


@pytest.fixture
def visit(browser):
    yield from visits(browser)


@pytest.fixture(scope="module")
def long_visit(browser):
    """The same, for a page that several tests share."""
    yield from visits(browser)
