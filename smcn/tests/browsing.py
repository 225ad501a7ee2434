"""The fixtures of the dashboard's tests: one browser, one demo, and one large twin that asks for tokens."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest
from playwright.sync_api import expect

from benchmarks.browser import chromium, large_plant
from cloud.tests.test_server import TOKENS
from smcn.tests.running import demo, running
from smcn_hil.broker import embedded_broker
from smcn_hil.proxy import Proxy


@pytest.fixture(scope="module")
def browser(need):
    """Playwright keeps an event loop running, so it must not outlive the module."""
    need("chromium")
    expect.set_options(timeout=30_000)
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def api(browser):
    with demo("--speed", 300, "--no-orders") as started:
        yield started


@pytest.fixture(scope="module")
def guarded(browser, tmp_path_factory):
    directory = tmp_path_factory.mktemp("guarded")
    (directory / "tokens").write_text(TOKENS)
    with embedded_broker(directory) as broker:
        twin = f'[twin]\nbroker = "{broker}"\ntokens_file = "tokens"\n'
        (directory / "plant.toml").write_text(large_plant(3) + twin)
        with running("cloud", directory / "plant.toml") as started:
            yield started


@pytest.fixture(scope="module")
def window(browser):
    """Opening one costs more than most tests do. A blank tab keeps it open."""
    context = browser.new_context(
        viewport={"width": 1440, "height": 860}, timezone_id="Asia/Tokyo", reduced_motion="reduce"
    )
    context.new_page()
    return context


@pytest.fixture
def page(window):
    """A test fails on any console error that holds none of `page.expected`, and on any request elsewhere."""
    page = window.new_page()
    errors, page.expected, page.asked = [], [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("request", lambda request: page.asked.append(request.url))
    yield page
    if page.url.startswith("http"):
        page.evaluate("localStorage.clear()")
    page.close()
    window.clear_cookies()
    assert [error for error in errors if not any(text in error for text in page.expected)] == []
    assert [url for url in page.asked if not url.startswith(("http://127.0.0.1:", "data:"))] == []


@contextmanager
def proxied(api):
    """The proxy starts and stops an event loop of its own, which it cannot do on Playwright's thread."""
    with ThreadPoolExecutor(1) as thread:
        stack = ExitStack()
        try:
            yield thread.submit(stack.enter_context, Proxy(("127.0.0.1", api.base_url.port))).result()
        finally:
            thread.submit(stack.close).result()


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def link(within, name):
    return within.get_by_role("link", name=name, exact=True)


def panel(page, name):
    return page.get_by_role("region", name=name, exact=True)


def vertex(page, name, state=""):
    return page.locator(f'.vertex[aria-label*=" {name}, {state}"]')
