"""The live page, in a real browser."""

import pytest
from playwright.sync_api import expect, sync_playwright

from smcn.tests.running import demo

QUIET_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture
def page(need):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=need("chromium"), args=QUIET_FLAGS)
        page = browser.new_page(viewport={"width": 1440, "height": 860})
        expect.set_options(timeout=60_000)
        yield page
        browser.close()


def test_a_visitor_fails_repairs_and_plugs_in_devices(page):
    errors, requests = [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", errors.append)
    page.on("request", lambda request: requests.append(request.url))
    with demo("--speed", 100) as api:
        page.goto(f"{api.url}docs")
        expect(page.get_by_text("/api/v1/graph")).to_be_visible()
        page.goto(api.url)
        expect(page.locator(".vertex")).to_have_count(52)
        expect(page.locator("#selection")).to_contain_text("m24/")

        page.get_by_role("button", name="machine m1, busy").click()
        page.get_by_role("button", name="Fail", exact=True).click()
        expect(page.get_by_role("button", name="machine m1, failed")).to_be_visible()
        expect(page.locator("#events")).to_contain_text("scope: m1 has failed")
        expect(page.locator("#selection")).not_to_contain_text("m1/")
        page.get_by_role("button", name="Repair").click()
        expect(page.locator("#health")).to_contain_text("Running")

        page.get_by_role("button", name="m25 → c1").click()
        expect(page.locator(".vertex")).to_have_count(53)
        api.order("<img src=x>", "block", 1)
        expect(page.locator("#orders")).to_contain_text("<img src=x>")
        assert errors == []
        assert all(url.startswith((api.url, "data:")) for url in requests)
    expect(page.locator("#health")).to_contain_text("out of date")
