"""From files and arguments to a shop, its plan and an incident."""

from collections.abc import Iterable
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import get_args

from msgspec.structs import replace

from smcn.scheduling.arguments import amount, crews_of, failures_of, one_of
from smcn_twin.errors import InputError
from smcn_twin.files.fjs import load_fjs
from smcn_twin.files.orders import load_orders
from smcn_twin.files.plant import is_toml, load_plant
from smcn_twin.files.timetable import load_timetable
from smcn_twin.model.plant import Goal
from smcn_twin.planning.offline import Incident, OfflineShop
from smcn_twin.planning.recover.strategies import Strategy
from smcn_twin.planning.schedule.timetable import Name, Timetable

File = str | PathLike[str]


def open_shop(file: File, orders: File | None, start: datetime | None, goal: str | None) -> OfflineShop:
    """A .toml file is a plant, and any other a flexible job shop."""
    path = Path(file)
    if not is_toml(path):
        for flag, given in (
            ("--orders", orders),
            ("--start", start),
            ("--goal", goal not in (None, "makespan")),
        ):
            if given:
                raise InputError(flag, "", f"is for a plant file (.toml), and {path} is not one")
        loaded = load_fjs(path)
        return OfflineShop.of_job_shop(loaded.problem, loaded.machines)
    plant = load_plant(path)
    if orders is None:
        raise InputError(path, "", "is a plant; say what to make with --orders ORDERS.csv")
    if goal is not None:
        plant = replace(plant, goal=one_of("--goal", goal, get_args(Goal)))
    return OfflineShop.of_plant(plant, load_orders(Path(orders), plant, start))


def open_plan(shop: OfflineShop, plan: File | Timetable) -> Timetable:
    if isinstance(plan, Timetable):
        return shop.fitted(plan, "plan")
    return shop.fitted(load_timetable(Path(plan)), plan)


def incident_of(
    shop: OfflineShop,
    plan: Timetable,
    at: float,
    fail: Iterable[tuple[Name, float | None]],
    crews: int | None,
    strategy: str,
) -> Incident:
    failures = failures_of(fail, [*shop.machines, *shop.vehicles])
    at = amount("--at", at)
    for repair in plan.repairs:
        if repair.end > at and repair.machine not in failures:
            left = f"{repair.machine}:{repair.end - max(at, repair.start):.10g}"
            raise InputError(
                "--fail", "", f"the plan still has {repair.machine} under repair; add --fail {left}"
            )
    return Incident(at, failures, crews_of(crews), one_of("--strategy", strategy, get_args(Strategy)))
