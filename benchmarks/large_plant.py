"""A made-up plant of any size, within the ranges of the engine factory's figures."""

import random

from benchmarks.configure import RANGES
from smcn_twin.model.order import Order

STEPS, MACHINES_IN_CELL, VEHICLES_IN_SYSTEM = 4, 5, 4
MACHINES_IN_SYSTEM = STEPS * MACHINES_IN_CELL
PARTS_IN_ORDER = 10
PART_S = 450
"""About what a part costs a cell, which spreads the due dates over the time that the work takes."""


def plant_text(machines: int, parts_in_plan: int, caps: str = "") -> str:
    """Each system has a cell for each step. A route takes each step in a system drawn at random."""
    draw, systems = random.Random(0), range(machines // MACHINES_IN_SYSTEM)
    lines = [
        "format = 1",
        f"parts_in_plan = {parts_in_plan}",
        f"caps = {{ {caps} }}",
        "warehouse.location = [0, 0]",
    ]

    def services(ranges: tuple[tuple[int, int], ...]) -> str:
        keys = "cost", "setup_s", "process_s", "wait_s", "energy"
        rows = (
            ", ".join(f"{k} = {draw.randint(*span)}" for k, span in zip(keys, ranges, strict=True))
            for _ in "12"
        )
        return "[" + ", ".join(f'{{ id = "{n}", {row} }}' for n, row in enumerate(rows, 1)) + "]"

    for s in systems:
        lines.append(f"systems.s{s}.location = [{20 * (s % 8)}, {20 * (s // 8)}]")
        for v in range(VEHICLES_IN_SYSTEM):
            ride = services(((5, 15), (20, 30), (60, 120), (100, 235), (1, 3)))
            lines.append(f'vehicles.v{s}-{v} = {{ system = "s{s}", services = {ride} }}')
        for step in range(STEPS):
            lines.append(f'cells.c{s}-{step}.system = "s{s}"')
            lines += (
                f'machines.m{s}-{step}-{m} = {{ cell = "c{s}-{step}", buffer = 3, '
                f"services = {services(RANGES)} }}"
                for m in range(MACHINES_IN_CELL)
            )
        lines.append(f'products.second-{s}.route = ["c{s}-1"]')
    for family in "ab":
        stages = [draw.sample(systems, len(systems)) for _ in range(STEPS)]
        for number, route in enumerate(zip(*stages, strict=True)):
            lines.append(
                f"products.{family}{number}.route = {[f'c{s}-{step}' for step, s in enumerate(route)]}"
            )
    return "\n".join(lines) + "\n"


def orders(machines: int, operations: int, now: float) -> list[Order]:
    """Of the products with whole routes, in turn."""
    draw, systems, count = (
        random.Random(0),
        machines // MACHINES_IN_SYSTEM,
        operations // STEPS // PARTS_IN_ORDER,
    )
    horizon_s = count * PARTS_IN_ORDER * PART_S / systems
    return [
        Order(
            f"o{n}",
            f"{'ab'[n // systems % 2]}{n % systems}",
            PARTS_IN_ORDER,
            round(now + draw.uniform(0.1, 1) * horizon_s),
        )
        for n in range(count)
    ]
