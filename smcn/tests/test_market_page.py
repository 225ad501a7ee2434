"""A tender on its twin's page and on the platform's, in a real browser. The tests share one market."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from edge.tests.listener import wait_for
from smcn.tests import browsing
from smcn.tests.browsing import button, link, panel
from smcn.tests.running import Api, running
from smcn.tests.trading import SPEED, copy_example, wait_for_providers

browser = browsing.browser
page, window = browsing.page, browsing.window

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def market(browser, tmp_path_factory):
    """A lot waits for approval, and on the road until its arrival is confirmed, so the page holds still."""
    directory = tmp_path_factory.mktemp("market")
    copy_example(
        directory,
        "mqtt://127.0.0.1:1883",
        market=[('arrival = "timed"', 'arrival = "confirmed"'), ("silence_s = 15", "window_s = 30")],
        north=[('approval = "automatic"', 'approval = "operator"')],
    )
    flags = "--no-browser", "--no-orders", "--speed", SPEED
    with running("market", "demo", directory / "market.toml", *flags) as started:
        wait_for_providers(started, 3)
        yield started


def test_an_operator_approves_a_tender_and_sees_who_won_and_why(market, page):
    url, path = market.greeting["plants"]["north"], f"/orders/{quote(HOSTILE)}/tenders"
    with Api(base_url=f"{url}api/v1", trust_env=False, timeout=60) as north:
        north.act("/rig/grinder1/fail")
        north.wait_for_status("grinder1", "failed")
        north.order(HOSTILE, "shaft", 2)
        wait_for(lambda: [(n["parts"], n["is_ready"]) for n in north.read(path)["needs"]] == [(2, True)])
        page.goto(f"{url}#/orders")
        link(page, HOSTILE).click()
        terms, tender = panel(page, "Market valley"), page.locator(".tender")
        expect(terms).to_contain_text("No machine here can do step 2 (grinding) of 2 parts.")

        terms.get_by_label("Budget").fill("1")
        button(terms, "Put out to tender").click()
        expect(tender.locator(".refusal")).to_contain_text("Not met: budget")
        expect(tender.locator(".won")).to_have_count(0)
        terms.get_by_label("Budget").fill("500")
        button(terms, "Change the terms").click()
        expect(tender.locator(".haul[aria-current]")).to_contain_text("on the road")
        (lot,) = north.read(path)["lots"]

    (standings,) = lot["tender"]["rounds"][-1]["standings"]
    assert {each["bid"]["provider"] for each in standings} == {"east", "south"}
    rows = panel(tender, "Step 2, grinding").first.locator("tbody tr")
    expect(rows.locator("b")).to_have_text([each["bid"]["provider"] for each in standings])
    expect(rows.locator("small")).to_have_text([each["why"] for each in standings])
    expect(rows.locator("td:last-child")).to_have_text([f"{each['score']:.3f}" for each in standings])
    expect(rows.filter(has_text="winner").locator("b")).to_have_text(
        lot["tender"]["jobs"][0]["bid"]["provider"]
    )
    expect(page.locator("img")).to_have_count(0)

    page.goto(market.url)
    link(page, lot["tender"]["id"]).click()
    expect(tender.locator(".won small")).to_have_text(standings[0]["why"])
    button(page, f"Confirm arrival at {standings[0]['bid']['place']}").click()
    button(page, "Confirm arrival at North").click()
    expect(tender.locator(".chain .done")).to_have_count(3)
    page.goto(f"{url}#/orders?order={quote(HOSTILE)}")
    expect(terms.get_by_role("cell", name="returned")).to_be_visible()


def test_the_platform_lists_its_members(market, page):
    page.goto(market.url)
    expect(page).to_have_title("valley · smcn market")
    link(page.get_by_role("status"), "3 providers online").click()
    expect(panel(page, "Providers").locator("td b")).to_have_text(["east", "north", "south"])
    express = panel(page, "Carriers").get_by_role("row", name="express")
    expect(express).to_contain_text(re.compile(r"0\.03.*70\skm/h.*0\.990.*confirmed"))


def test_a_consumers_text_stays_text_in_a_refusal(market, page):
    name = f"k/{HOSTILE}?#%"
    assert market.post("/orders", json={"id": name, "steps": [HOSTILE], "quantity": 1}).status_code == 422
    page.goto(market.url)
    page.get_by_role("searchbox").fill("k/<img")
    expect(panel(page, "Orders").locator("tbody a")).to_have_text([name])
    link(page, name).click()
    refusal = panel(page, f"Tender {name}").locator(".refusal")
    expect(refusal).to_contain_text("Not met: bids")
    expect(refusal).to_contain_text(HOSTILE)
    expect(page.locator("img")).to_have_count(0)
