"""The dashboard, in a real browser. Each test leaves the demo's devices as it found them."""

import csv
import re
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from playwright.sync_api import expect

from cloud.tests.test_server import EARLY, WALL
from edge.tests.listener import wait_for
from smcn.plants import STARTER
from smcn.tests import browsing
from smcn.tests.browsing import button, link, panel, proxied, vertex
from smcn.tests.running import demo
from smcn_hil.proxy import Proxy

api, browser, guarded = browsing.api, browsing.browser, browsing.guarded
page, window = browsing.page, browsing.window

HOSTILE = "<img src=x onerror=alert(1)>"
VIEWS = {
    "overview": ".tile",
    "plan": ".plans li",
    "orders": "form",
    "equipment": ".histogram",
    "replay": ".tile",
}
SEATS = """() => Object.fromEntries([...document.querySelectorAll(".tile .face")].map(
    (face) => [face.nextSibling.textContent, JSON.stringify(face.getBoundingClientRect())]))"""


def test_a_failure_shows_with_the_plan_that_answered_it_and_can_be_replayed(api, page):
    page.goto(api.url)
    expect(page.get_by_role("status")).to_have_text("Healthy: 36 devices online")
    expect(page.locator(".vertex")).to_have_count(52)
    due = datetime.fromisoformat(api.read("/status")["now"]) + timedelta(hours=1)
    api.order("first", "block", 8, due=due.isoformat())
    expect(page.get_by_role("group", name="Late orders").locator(".value")).to_have_text("1")
    expect(page.get_by_role("group", name="Cost").get_by_role("img", name="Trend between")).to_be_visible()
    vertex(page, "m1", "busy").click()
    button(page, "Fail for 30 s").click()
    expect(vertex(page, "m1", "failed")).to_be_visible()
    expect(page).to_have_title("1 failed · engine-factory · smcn")

    panel(page, "Alarms").get_by_role("link", name=re.compile(r"Plan \d+ moved")).click()
    story = page.locator(".story")
    expect(story.locator(".lead")).to_contain_text("m1 has failed")
    expect(story.get_by_role("row", name=re.compile(r"first\.\d 1 m1 m2")).first).to_be_visible()
    expect(story.get_by_role("row", name=re.compile(r"Cost \d+ \d+"))).to_be_visible()
    expect(story.get_by_role("row", name="1. m1")).to_be_visible()
    expect(page.get_by_role("group", name="m1,").locator(".outage")).to_contain_text("repair until")
    expect(page.locator(".due")).to_contain_text("first late")
    expect(page.locator(".bar.moved").first).to_be_visible()

    link(page, "Overview").click()
    page.locator("li.failed").get_by_role("button", name="Acknowledge").click()
    expect(page.locator("li.failed")).to_have_count(0)
    button(page, "Repair").click()
    expect(vertex(page, "m1", "failed")).to_have_count(0)
    api.delete("/orders/first").raise_for_status()

    link(page, "Replay").click()
    expect(vertex(page, "m1")).to_be_visible()
    button(page, "Previous incident").click()
    expect(vertex(page, "m1", "failed")).to_be_visible()
    expect(page.locator(".bar").first).to_be_visible()
    slider = page.get_by_role("slider", name="Time")
    slider.drag_to(slider, target_position={"x": 1, "y": 5})
    expect(page.locator(".caption")).to_contain_text("0 orders open")
    expect(vertex(page, "m1", "failed")).to_have_count(0)
    assert sum("/events?after=" in url for url in page.asked) == 1


def test_failing_m10_gives_a_plan_by_atc_whose_cap_is_explained(api, page):
    page.goto(api.url)
    api.order("capped", "block", 4)
    wait_for(lambda: any(op["vertex"] == "m10" for op in api.operations("capped", "planned")))
    api.act("/rig/m10/fail")
    panel(page, "Alarms").get_by_role("link", name=re.compile(r"Plan \d+ moved")).click()
    expect(page.locator(".story")).to_contain_text(re.compile("m10 has failed.*SolverATC"))
    cascade = page.get_by_role("group", name="Cascade")
    expect(cascade).to_contain_text("The cap of 150 on energy bound")
    expect(cascade.get_by_role("row", name="Step 2")).to_contain_text("m11/")
    api.act("/rig/m10/repair")
    api.delete("/orders/capped").raise_for_status()


def test_orders_are_placed_changed_rushed_traced_and_cancelled(api, page):
    page.goto(f"{api.url}#/orders")
    page.get_by_label("Order id").press_sequentially("A/1")
    api.order("meanwhile", "piston", 1)
    expect(link(page, "meanwhile")).to_be_visible()
    # The page was drawn again under the half-typed form.
    page.keyboard.type("7")
    page.get_by_label("Product").select_option("block")
    page.get_by_label("Due").fill("2099-03-04T18:00")
    button(page, "Place the order").click()
    link(page, "A/17").click()
    panel(page, "Order A/17").get_by_label("Quantity").fill("2")
    button(page, "Save").click()
    expect(panel(page, "Order A/17")).to_contain_text("0 of 2")
    button(page, "Rush A/17").click()
    expect(button(page, "Urgent A/17")).to_be_visible()
    terms = {"product": "block", "quantity": 2, "urgent": True, "due": "2099-03-04T09:00:00.000Z"}
    assert terms.items() <= api.read("/orders/A/17").items()

    link(page, "A/17.1").click()
    expect(panel(page, "Trace of A/17.1")).to_contain_text(re.compile("Seen at m[12]tag [0-9A-F]+, reader"))
    button(page, "Cancel order").click()
    assert api.read("/orders/A/17")["state"] != "cancelled"
    button(page, "Yes, cancel it").click()
    expect(panel(page, "Order A/17")).to_contain_text("cancelled")

    page.expected.append("409")
    link(page, "New order").click()
    page.get_by_label("Order id").fill("meanwhile")
    button(page, "Place the order").click()
    expect(page.get_by_role("alert")).to_contain_text("exists with other terms")
    expect(page.get_by_label("Order id")).to_have_value("meanwhile")


def test_a_spreadsheet_is_previewed_and_hostile_names_stay_text(api, page):
    def upload(*rows):
        text = "\n".join(["id;product;quantity;due", *rows])
        file = {"name": "week.csv", "mimeType": "text/csv", "buffer": text.encode()}
        page.get_by_label("Spreadsheet", exact=True).set_input_files(file)

    policy = page.goto(f"{api.url}#/orders").headers["content-security-policy"]
    assert "default-src 'self'" in policy
    assert "unsafe" not in policy
    upload("good;piston;1;", "bad;pistn;1;")
    expect(page.locator("tr.faulty")).to_contain_text(re.compile("^3.*pistn"))
    expect(button(page, "Place 1 order")).to_be_disabled()
    upload(f"{HOSTILE};piston;1;2099-03-04 18:00", "=1+1;piston;1;")
    button(page, "Place 2 orders").click()
    link(page, HOSTILE).click()
    expect(panel(page, f"Order {HOSTILE}").get_by_label("Due")).to_have_value("2099-03-04T18:00")
    with page.expect_download() as download:
        link(page, "Export CSV").click()
    names = [row["id"] for row in csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())]
    assert {"'=1+1", HOSTILE} <= set(names)
    assert not {"=1+1", "good"} & set(names)
    for view in ("orders", "plan", "overview"):
        page.goto(f"{api.url}#/{view}")
        expect(page.locator(f"main.{view}")).to_contain_text(HOSTILE)
        expect(page.locator("img, [style], [onerror], style, script:not([src])")).to_have_count(0)


def test_equipment_shows_its_details_and_the_goal_is_previewed(api, page):
    api.order("load", "head", 3)
    page.goto(f"{api.url}#/equipment")
    expect(panel(page, "Network")).to_contain_text("Edges59")
    expect(page.get_by_role("img", name="30 of degree 1")).to_be_visible()
    expect(panel(page, "If one machine failed now").get_by_role("link").first).to_be_visible()
    page.get_by_label("Cap on cost").fill("1")
    button(page, "Preview").click()
    expect(panel(page, "Their effect").get_by_role("row", name="head cannot be made")).to_be_visible()
    assert not api.read("/goal")["overridden"]
    page.get_by_label("Cap on cost").fill("9000")
    expect(panel(page, "Their effect")).to_contain_text("Nothing is previewed")
    button(page, "Apply").click()
    expect(panel(page, "Weights and caps")).to_contain_text("set by an operator")
    assert api.read("/goal")["caps"]["cost"] == 9000
    button(page, "Return to the plant file's").click()
    expect(page.get_by_label("Cap on cost")).to_have_value("")
    assert not [url for url in page.asked if re.search("v1/(plan|parts|orders|replay)", url)]

    link(page, "m2 machine").click()
    expect(panel(page, "Telemetry").get_by_role("img", name="Trend between")).to_have_count(2)
    expect(panel(page, "Link counters")).to_contain_text("frames in")
    expect(panel(page, "Services").get_by_role("row")).to_have_count(3)
    button(page, "Maintenance").click()
    expect(panel(page, "Events")).to_contain_text("m2 is taken into maintenance")
    button(page, "Release").click()
    expect(panel(page, "m2")).to_contain_text("online")
    link(panel(page, "m2"), "s1").click()
    expect(panel(page, "Gateway s1")).to_contain_text(re.compile(r"connected.*Version\d"))
    expect(panel(page, "Outbox")).to_contain_text("Records dropped0")


def test_a_part_behind_a_silent_machine_is_released(api, page):
    def at_work():
        return [p for p in api.read("/parts")["parts"] if (p["order"], p["state"]) == ("stuck", "running")]

    page.goto(api.url)
    api.order("stuck", "piston", 1, urgent=True)
    wait_for(at_work)
    (part,) = at_work()
    api.act(f"/rig/{part['place']}/unplug")
    page.get_by_role("link", name="order stuck is blocked").click()
    link(page, part["id"]).click()
    button(page, "Release the part").click()
    expect(page.locator(".messages")).to_have_text(f"Part {part['id']} is released.")
    expect(button(page, "Release the part")).to_have_count(0)
    api.act(f"/rig/{part['place']}/plug")


def test_the_keyboard_reaches_the_views_and_the_graph(api, page):
    page.goto(f"{api.url}#/orders")
    expect(page.get_by_label("Order id")).to_be_visible()
    page.keyboard.press("1")
    expect(vertex(page, "m5")).to_be_visible()
    page.keyboard.press("/")
    page.keyboard.type("m5\n")
    expect(panel(page, "m5")).to_be_visible()
    expect(page.get_by_label("Rig device")).to_have_value("m5")
    for key in ["Tab"] * 5 + ["+"]:
        page.keyboard.press(key)
    expect(page.locator(".graph.zoomed")).to_be_focused()
    for key in ["0", *["Tab"] * 5, "Enter"]:
        page.keyboard.press(key)
    expect(panel(page, "m1")).to_be_visible()
    api.act("/vertices/m1/maintenance")
    expect(vertex(page, "m1", "maintenance")).to_be_focused()
    api.act("/vertices/m1/release")


def test_every_view_fits_a_phone_and_a_wall_in_both_themes(api, page):
    grounds = set()
    for width, height in [(360, 740), (3840, 2160)]:
        page.set_viewport_size({"width": width, "height": height})
        for view, sign in VIEWS.items():
            page.goto(f"{api.url}#/{view}")
            expect(page.locator(f"main.{view} {sign}").first).to_be_visible()
            assert page.evaluate("() => document.documentElement.scrollWidth") == width, view
        page.get_by_title("Change the theme").click()
        grounds.add(page.evaluate("() => getComputedStyle(document.documentElement).backgroundColor"))
    assert len(grounds) == 2


@pytest.mark.parametrize("fault", [Proxy.cut, Proxy.swallow])
def test_the_page_says_that_it_is_stale_and_catches_up(api, page, fault):
    page.expected.append("net::ERR_")
    with proxied(api) as proxy:
        page.goto(f"http://127.0.0.1:{proxy.address[1]}/")
        expect(button(page, "Fail")).to_be_enabled()
        fault(proxy)
        expect(page.locator(".banner")).to_contain_text("This data is stale")
        expect(button(page, "Fail")).to_be_disabled()
        api.act("/vertices/m3/maintenance")
        proxy.mend()
        expect(vertex(page, "m3", "maintenance")).to_be_visible()
        expect(page.locator(".banner")).to_have_count(0)
        api.act("/vertices/m3/release")
        expect(vertex(page, "m3", "maintenance")).to_have_count(0)


def test_nothing_moves_as_devices_come_and_go_and_a_lost_gateway_is_no_failure(api, page):
    page.goto(api.url)
    expect(vertex(page, "m9")).to_be_visible()
    seats = page.evaluate(SEATS)
    for device, verb in [("m25", "Plug in"), ("m9", "Unplug")]:
        page.get_by_label("Rig device").select_option(device)
        button(page, verb).click()
    expect(vertex(page, "m9", "unreachable")).to_be_visible()
    expect(vertex(page, "m25")).to_be_visible()
    assert seats.items() < page.evaluate(SEATS).items()
    button(page, "Plug in").click()

    button(page, "Cut the twin off").click()
    expect(page.locator(".banners")).to_contain_text("The twin cannot reach its broker")
    expect(vertex(page, "m1", "no gateway")).to_be_visible()
    expect(page.locator(".tile.failed")).to_have_count(0)
    link(page, "gateway s1 is lost").click()
    expect(panel(page, "Gateway s1")).to_contain_text("lost")
    button(page, "Reconnect the twin").click()
    expect(panel(page, "Gateway s1")).to_contain_text("Connectionconnected")
    page.go_back()
    expect(panel(page, "Alarms")).to_contain_text("No alarm is open")


def test_a_negotiating_shop_says_so(page, tmp_path):
    file = tmp_path / "plant.toml"
    file.write_text((STARTER / "plant.toml").read_text().replace('policy = "ef"', 'mode = "always"'))
    with demo(file) as negotiating:
        page.goto(negotiating.url)
        expect(page.locator(".banners")).to_contain_text("negotiating by itself. Gateway hall decides")
        expect(page.locator('[aria-label="machine saw1, busy"]')).to_be_visible()
        page.goto("about:blank")


def test_the_data_network_is_overlaid_with_its_load_and_a_link_that_is_down(page):
    with demo(
        Path(__file__).parents[2] / "examples/network/plant.toml", "--speed", 1, "--no-orders"
    ) as wired:
        wired.order("o", "housing", 6)
        page.goto(wired.url)
        button(page, "Data").click()
        expect(page.locator(".data-link")).to_have_count(7)
        expect(page.locator('[aria-label^="link scanner to sw1"] text')).to_contain_text("%")
        wired.act("/links/sw1:sw2/down")
        expect(page.locator(".data-link.down")).to_have_attribute(
            "aria-label", "link sw1 to sw2, 100 Mbit/s, down"
        )
        expect(panel(page, "Alarms")).to_contain_text("link sw1:sw2 is down")
        page.goto("about:blank")


def test_the_api_page_loads_nothing_from_outside(api, page):
    page.goto(f"{api.url}docs")
    expect(page.get_by_text("/api/v1/graph")).to_be_visible()


def test_a_viewer_explores_a_large_plant_and_only_an_operator_changes_it(guarded, page):
    def sign_in(token):
        page.get_by_label("Token").fill(token)
        button(page, "Sign in").click()

    page.expected.append("401")
    page.goto(guarded.url)
    sign_in("wrong")
    expect(page.get_by_role("alert")).to_contain_text("not known")
    sign_in(WALL)
    button(page, "Unfold s1").click()
    expect(page.locator(".tile")).to_have_count(9)
    button(page, "Unfold c1-2").click()
    expect(page.locator(".tile")).to_have_count(17)
    page.get_by_label("Find a vertex").fill("m3-7-4")
    button(page, "m3-7-4 machine").click()
    expect(vertex(page, "m3-7-4")).to_be_in_viewport()
    before = vertex(page, "m3-7-4").bounding_box()
    page.mouse.move(before["x"] + 9, before["y"] + 9)
    page.mouse.down()
    page.mouse.move(before["x"] - 41, before["y"] + 9)
    page.mouse.up()
    page.wait_for_function("() => new Promise(requestAnimationFrame)")
    assert vertex(page, "m3-7-4").bounding_box()["x"] == pytest.approx(before["x"] - 50, abs=1)
    expect(button(page, "Maintenance")).to_be_disabled()
    expect(page.get_by_role("complementary", name="Rig")).to_have_count(0)
    page.goto(f"{guarded.url}#/equipment")
    button(page, "Preview").click()
    expect(panel(page, "Their effect")).to_contain_text("would move")
    expect(button(page, "Apply")).to_be_disabled()
    page.go_back()

    button(page, "Sign out wall (viewer)").click()
    sign_in(EARLY)
    button(page, "Maintenance").click()
    expect(vertex(page, "m3-7-4", "maintenance")).to_be_visible()
    link(page, "Details").click()
    expect(panel(page, "Events").get_by_role("cell", name="early")).to_be_visible()
