"""A market and three twins, over a real broker."""

import json
import threading
from contextlib import contextmanager

import httpx

from edge.tests.listener import listening, wait_for
from smcn.tests.running import Api, running
from smcn.tests.trading import copy_example, plants, platform, wait_for_providers
from smcn_hil.broker import mosquitto


def lose_grinder(api, quantity):
    api.act("/rig/grinder1/fail")
    api.wait_for_status("grinder1", "failed")
    api.order("shafts", "shaft", quantity)


def test_the_example_grinds_elsewhere_when_a_plant_loses_its_only_grinder():
    with running("market", "demo", "--no-browser", "--no-orders", "--speed", 1000) as market:
        pages = market.greeting["plants"]
        north, *others = (Api(base_url=f"{page}api/v1", trust_env=False) for page in pages.values())
        wait_for_providers(market, 3)
        lose_grinder(north, 3)
        north.finish()
        assert north.read("/orders/shafts")["done"] == 3
        assert sorted(op["step"] for op in north.operations("shafts", "done")) == [1, 1, 1, 3, 3, 3]
        (lot,) = north.read("/orders/shafts/tenders")["lots"]
        (job,), (standings,) = lot["tender"]["jobs"], lot["tender"]["rounds"][0]["standings"]
        assert {each["bid"]["provider"] for each in standings} == {"east", "south"}
        assert (standings[0]["has_won"], standings[0]["bid"]) == (True, job["bid"])
        made = {
            site: api.read("/orders")["orders"] for site, api in zip(list(pages)[1:], others, strict=True)
        }
        assert [(site, o["id"], o["done"]) for site in made for o in made[site]] == [
            (job["bid"]["provider"], job["order"], 3)
        ]
        theirs = market.read(f"/orders/north:{lot['id']}")
        assert [line["text"] for line in theirs["log"]] == [line["text"] for line in lot["tender"]["log"]]
        # The market started first, so its clock is ahead of the plant's.
        (last_turned, first_washed) = (
            pick(op[key] for op in north.operations("shafts", "done") if op["step"] == step)
            for pick, key, step in ((max, "end", 1), (min, "start", 3))
        )
        assert last_turned <= lot["tender"]["placed"] < job["started"] < first_washed

        order = {
            "id": "k/1 ü",
            "steps": ["turning", {"process": "milling", "kg": 2}],
            "quantity": 2,
            "destination": "Port",
        }
        order["due"] = "2040-01-01T00:00:00Z"
        refusal = market.post("/orders", json=order | {"budget": 1})
        assert (refusal.status_code, refusal.json()["constraint"]) == (422, "budget")
        answers = [market.post("/orders", json=each) for each in (order, order, order | {"quantity": 3})]
        assert [answer.status_code for answer in answers] == [201, 200, 409]
        wait_for(lambda: market.read("/orders/k/1 ü")["state"] == "done")
        assert market.read("/orders/k/1 ü")["place"] == "Port"
        assert market.delete("/orders/k/1 ü").status_code == 409
        assert max(each["reputation"] for each in market.read("/providers")["providers"]) != 0.8
        for bad in ({"steps": []}, {"id": "north:x"}, {"budget": "9"}, {"least_reliability": 2}, {"kgs": 1}):
            assert market.post("/orders", json=order | {"id": "bad"} | bad).status_code == 422
        assert [each["state"] for each in market.read("/orders")["orders"]] == ["done", "done"]
        for api in (north, *others):
            api.close()
    assert not any(map(answers_on, pages.values()))


def answers_on(page):
    try:
        return httpx.get(page, trust_env=False)
    except httpx.ConnectError:
        return None


@contextmanager
def dawdler(listener):
    """A member that never bids, so that each round lasts its whole window. It also talks nonsense."""
    stop, offers = threading.Event(), {"grinding": {"machines": 1}}

    def repeat():
        while not stop.wait(0.2):
            body = {"format": 1, "place": "Port", "offers": offers, "board": {}}
            listener.publish("smcn/market/v1/valley/from/dawdler", json.dumps(body))
            listener.publish("smcn/market/v1/valley/from/babbler", b"\xff{")

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_a_platform_killed_between_award_and_acceptance_loses_nothing_and_awards_nothing_twice(
    need, tmp_path
):
    need("mosquitto")
    with mosquitto(tmp_path) as broker, listening(broker) as listener, dawdler(listener):
        listener.subscribe("smcn/market/#")
        waits = [("silence_s = 15", "silence_s = 120\nwindow_s = 3")]
        copy_example(tmp_path, broker, market=waits, north=[('"automatic"', '"operator"')])

        def boards(way, site, key):
            said = (
                json.loads(each.payload)
                for each in list(listener.heard)
                if each.topic.endswith(f"/{way}/{site}")
            )
            return {call for body in said for call, entry in body["board"].get(key, {}).items() if entry}

        with plants(tmp_path, broker) as (north, east, south):
            bidders = {"east": east, "south": south}
            with platform(tmp_path) as market:
                wait_for_providers(market, 4)
                assert north.post("/orders/none/tenders").status_code == 404
                lose_grinder(north, 2)
                wait_for(
                    lambda: any(need["is_ready"] for need in north.read("/orders/shafts/tenders")["needs"])
                )
                assert market.read("/orders")["orders"] == []
                name = f"north:{north.act('/orders/shafts/tenders', budget=500)['lots'][0]['id']}"
                wait_for(lambda: all(boards("from", site, "bids") for site in bidders))
                for api in bidders.values():
                    api.act("/rig/twin/cut")
                wait_for(lambda: any(boards("to", site, "awards") for site in bidders))
                before = market.read(f"/orders/{name}")
                market.process.kill()
            (job,) = before["jobs"]
            assert (job["state"], before["request"]["terms"]["budget"]) == ("awarded", 500)
            assert not any(boards("from", site, "accepts") for site in bidders)
            with platform(tmp_path) as market:
                assert market.read(f"/orders/{name}") == before
                for api in bidders.values():
                    # The winner may then hear of its award before it has heard from its gateway again.
                    api.wait_for_status("grinder1", "unreachable")
                    api.act("/rig/twin/mend")
                north.finish()
                assert [(each["id"], each["made"]) for each in market.read(f"/orders/{name}")["jobs"]] == [
                    (job["id"], 2)
                ]
            assert [call for site in ("north", *bidders) for call in boards("to", site, "awards")] == [
                job["id"]
            ]
            orders = [
                (site, o["id"], o["done"])
                for site, api in bidders.items()
                for o in api.read("/orders")["orders"]
            ]
            assert orders == [(job["bid"]["provider"], job["order"], 2)]
