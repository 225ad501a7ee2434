"""The dashboard says why: for a plan, for an operation, and for a late or blocked order."""

import re

import pytest
from playwright.sync_api import expect

from smcn.tests import browsing
from smcn.tests.browsing import button, link, panel
from smcn.tests.capped_shop import capped_shop

browser, page, window = browsing.browser, browsing.page, browsing.window

HOSTILE = "<img src=x onerror=alert(1)>"
DECIDED = "dear/1 has the best score, but breaks the cap of 8 on cost, with a total of 10."


@pytest.fixture(scope="module")
def api(browser, tmp_path_factory):
    with capped_shop(tmp_path_factory.mktemp("capped")) as api:
        yield api


def test_a_plan_shows_its_solver_and_its_cascade(api, page):
    page.goto(api.url)
    panel(page, "What the twin did").get_by_role("link", name="best has failed").click()
    expect(page.locator(".story")).to_contain_text(re.compile("SolverATC.*ScopecellConfigured4 operations"))
    cascade = page.get_by_role("group", name="Cascade")
    expect(cascade).to_contain_text("The cap of 8 on cost bound: the free choice came to 10")
    expect(cascade.get_by_role("row", name="Iteration Target ↓ Response ↑")).to_be_visible()
    expect(cascade.get_by_role("row", name="Step 2")).to_contain_text("slow/1in place of dear/1")
    link(cascade, "Step 2").click()
    expect(panel(page, "Choice for o.1, step 2")).to_contain_text(DECIDED)
    panel(page, "Plans").get_by_role("link", name="order o is new").click()
    expect(cascade).to_contain_text("No cap or target bound, so the free choice stood")


def test_a_bar_opens_its_candidates_by_mouse_and_by_keyboard(api, page):
    page.goto(f"{api.url}#/plan")
    page.get_by_role("button", name="o.1, step 2").click()
    choice = panel(page, "Choice for o.1, step 2")
    expect(choice.get_by_role("listitem")).to_contain_text(
        ["dear/1breaks the cap", "slow/1chosen", "best/1failed"]
    )
    expect(choice).to_contain_text("as they are now")
    link(choice, "1 turning").click()
    expect(panel(page, "Choice for o.1, step 1")).to_contain_text("This step has begun")
    link(page, "Close").click()

    expect(page.locator(".bar.unreleased")).to_have_count(0)
    button(page, "All parts").click()
    expect(page.get_by_role("button", name="o.4, step 2, service 1: unreleased")).to_be_visible()
    link(page.locator(".gantt"), "slow").focus()
    for key in ("Tab", "ArrowRight", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    expect(panel(page, "Choice for o.3, step 2").locator(".chosen")).to_contain_text("queue 20\u00a0min")


def test_an_order_leads_to_its_candidates_on_a_phone(api, page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{api.url}#/orders?order=o")
    expect(panel(page, "Order o")).to_contain_text(re.compile(r"Forecast.*\d:\d\dLimited bylathe"))
    expect(panel(page, "Order o").get_by_role("row", name="o.4")).to_contain_text("not released")
    link(page, "o.2").click()
    link(page, "Why, step 2").click()
    expect(panel(page, "Choice for o.2, step 2")).to_contain_text(DECIDED)
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360
    page.goto(f"{api.url}#/plan?version={api.version}")
    expect(page.get_by_role("group", name="Cascade")).to_be_visible()
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360


def test_the_overview_names_late_and_blocked_orders_with_their_causes(api, page):
    page.goto(api.url)
    troubled = panel(page, "Late and blocked orders").get_by_role("listitem")
    expect(troubled).to_have_text(re.compile(r"^orunning, lateWill be [\d.]+\smin late, limited by lathe"))
    api.order(HOSTILE, "gift", 1, due="2099-01-01")
    hostile = troubled.filter(has_text=HOSTILE)
    expect(hostile).to_contain_text(", may be late")
    expect(hostile).to_contain_text("the cap cost=0.5 cannot be met, and the least reachable is 1")
    api.patch(f"/orders/{HOSTILE}", json={"due": "2020-01-01"}).raise_for_status()
    expect(hostile).to_contain_text(", lateOverdue by")
    link(troubled, HOSTILE).click()
    expect(panel(page, "Orders").get_by_role("row", name=HOSTILE)).to_contain_text("unknown")
    expect(panel(page, f"Order {HOSTILE}")).to_contain_text("the least reachable is 1")
    expect(page.locator("img, [onerror]")).to_have_count(0)
    api.delete(f"/orders/{HOSTILE}").raise_for_status()


def test_a_large_order_book_is_estimated_and_drawn_in_part_and_the_page_says_so(api, page):
    api.order("large", "shaft", 60_000, due="2099-01-01")
    page.goto(f"{api.url}#/orders")
    expect(panel(page, "Orders").get_by_role("row", name="large")).to_contain_text("rough, by capacity")
    link(page, "Plan").click()
    expect(panel(page, "Schedule")).to_contain_text("Only parts that are released to the floor")
    assert page.locator(".bar").count() < 20
    button(page, "All parts").click()
    expect(panel(page, "Schedule")).to_contain_text(
        re.compile(r"Not all is drawn: [\d,]+ jobs.* operations of")
    )
    assert page.locator(".bar").count() <= 3000
    assert api.read("/parts/large.60000/steps/1/choice")["state"] == "unplanned"
