"""The soak's orders, and a judgement of their ends that takes no reason from the planner."""

import random
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import httpx

OPEN_PER_PRODUCT = 5
URGENT_SHARE = 0.1
DUE_HOURS = 2, 12

View = Mapping[str, Any]
"""An object as the API gives it."""


class Customers:
    def __init__(self, api: httpx.Client, seed: int) -> None:
        self._api, self._rng = api, random.Random(seed)
        self.routes = {each["id"]: each["route"] for each in api.get("/products").json()["products"]}
        self.placed: list[View] = []

    def open_orders(self) -> list[View]:
        return list(self._api.get("/orders", params={"open": True}).json()["orders"])

    def top_up(self) -> None:
        waiting = Counter(order["product"] for order in self.open_orders())
        for product in self.routes:
            if waiting[product] < OPEN_PER_PRODUCT:
                self.place(product)

    def place(self, product: str) -> None:
        rng, now = self._rng, datetime.fromisoformat(self._api.get("/status").json()["now"])
        order = {
            "id": f"o{len(self.placed) + 1}",
            "product": product,
            "quantity": rng.randint(1, 3),
            "urgent": rng.random() < URGENT_SHARE,
            "due": (now + timedelta(hours=rng.uniform(*DUE_HOURS))).isoformat(),
        }
        self._api.post("/orders", json=order).raise_for_status()
        self.placed.append(order)

    def not_rightly_blocked(self) -> list[str]:
        vertices = self._api.get("/graph", params={"metrics": False}).json()["vertices"]
        parts = self._api.get("/parts").json()["parts"]
        return [
            f"{order['id']} is {order['state']} ({order['reason']})"
            for order in self.open_orders()
            if not is_rightly_blocked(order, self.routes[order["product"]], parts, vertices)
        ]

    def not_made_once(self, cells: Mapping[str, Collection[str]]) -> list[str]:
        return [
            order["id"]
            for order in self.placed
            if self._api.get(f"/orders/{order['id']}").json()["done"] != order["quantity"]
            or not is_made_once(
                order,
                [cells[cell] for cell in self.routes[order["product"]]],
                self._api.get("/plan", params={"order": order["id"]}).json()["operations"],
            )
        ]


def is_rightly_blocked(
    order: View, route: Sequence[str], parts: Sequence[View], vertices: Sequence[View]
) -> bool:
    """Every part that it lacks needs a cell with no online machine, or is on an unreachable device."""
    served = {each["parent"] for each in vertices if each["kind"] == "machine" and each["status"] == "online"}
    silent = {each["id"] for each in vertices if each["status"] == "unreachable"}
    own = [part for part in parts if part["order"] == order["id"]]
    unissued = order["quantity"] - order["done"] - len(own)
    return (
        order["state"] == "blocked"
        and not (unissued and served.issuperset(route))
        and all(
            not served.issuperset(route[part["steps_done"] :]) or silent & {part["place"], part["vehicle"]}
            for part in own
        )
    )


def is_made_once(order: View, machines: Sequence[Collection[str]], operations: Sequence[View]) -> bool:
    """Aborted attempts aside, each part has had each step once, in turn, on one of that step's `machines`."""
    made = sorted((each for each in operations if each["state"] != "aborted"), key=lambda each: each["start"])
    steps: dict[str, list[int]] = {}
    for each in made:
        steps.setdefault(each["part"], []).append(each["step"])
    whole = list(range(1, len(machines) + 1))
    return list(steps.values()) == [whole] * order["quantity"] and all(
        each["state"] == "done" and each["vertex"] in machines[each["step"] - 1] for each in made
    )
