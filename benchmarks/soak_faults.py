"""Random faults for the soak, given through the demo's HTTP API."""

import random
from collections import Counter
from typing import NamedTuple

import httpx

EVERY_S = 1.0
"""The mean of the real time between faults."""


class Kind(NamedTuple):
    weight: float
    lasts_s: tuple[float, float]
    begin: str
    end: str


KINDS = {
    "failure": Kind(6, (0.1, 6), "/rig/{}/fail", "/rig/{}/repair"),
    "failure with a repair time": Kind(6, (0.1, 6), "/rig/{}/fail", "/rig/{}/repair"),
    "pulled cable": Kind(4, (0.1, 8), "/rig/{}/unplug", "/rig/{}/plug"),
    "reader": Kind(1, (0.1, 8), "/rig/{}/reader/unplug", "/rig/{}/reader/plug"),
    "maintenance": Kind(2, (0.1, 6), "/vertices/{}/maintenance", "/vertices/{}/release"),
    "dead cell": Kind(0.6, (3, 10), "/rig/{}/fail", "/rig/{}/repair"),
    "twin cut off": Kind(0.2, (1, 15), "/rig/{}/cut", "/rig/{}/mend"),
}


class Faults:
    """Times are in real seconds from the start. A seed fixes the faults, but not what they catch."""

    def __init__(self, api: httpx.Client, seed: int) -> None:
        self._api, self._rng = api, random.Random(seed)
        rig = api.get("/rig").json()
        devices = [each for each in rig["devices"] if each["plugged"]]
        self._speed = rig["speed"]
        self._devices = [each["id"] for each in devices]
        self._targets = {
            "reader": [each["id"] for each in devices if each["reader"]],
            "maintenance": sorted({*self._devices, *(each["parent"] for each in devices)}),
            "twin cut off": ["twin"],
        }
        self.cells: dict[str, list[str]] = {}
        for each in devices:
            if each["kind"] == "machine":
                self.cells.setdefault(each["parent"], []).append(each["id"])
        self.given: Counter[str] = Counter()
        self._next_s = 0.0
        self._ends_s: dict[str, float] = {}
        """By the path that ends the fault."""

    def tick(self, now_s: float) -> None:
        for path in [path for path, end_s in self._ends_s.items() if end_s <= now_s]:
            self._end(path)
        while self._next_s <= now_s:
            self._begin(now_s)
            self._next_s += self._rng.expovariate(1 / EVERY_S)

    def end_all(self) -> None:
        for path in list(self._ends_s):
            self._end(path)

    def kill_cell(self) -> str:
        """Its first machine fails and any others are unplugged, until `end_all`."""
        cell = self._rng.choice(list(self.cells))
        for number, name in enumerate(self.cells[cell]):
            kind = KINDS["pulled cable" if number else "failure"]
            self._api.post(kind.begin.format(name)).raise_for_status()
            self._ends_s[kind.end.format(name)] = 0.0
        return cell

    def _begin(self, now_s: float) -> None:
        rng = self._rng
        [name] = rng.choices(list(KINDS), [kind.weight for kind in KINDS.values()])
        kind = KINDS[name]
        lasts_s, body = rng.uniform(*kind.lasts_s), None
        if name == "dead cell":
            targets = rng.choice(list(self.cells.values()))
        else:
            targets = [rng.choice(self._targets.get(name, self._devices))]
        if name == "failure with a repair time":
            # Some are repaired sooner than they said, and the others by themselves.
            body = {"repair_s": lasts_s * rng.uniform(0.5, 1.2) * self._speed}
        for target in targets:
            self._api.post(kind.begin.format(target), json=body).raise_for_status()
            self._ends_s[kind.end.format(target)] = now_s + lasts_s
        self.given[name] += 1

    def _end(self, path: str) -> None:
        self._api.post(path).raise_for_status()
        del self._ends_s[path]
