"""The arguments that `simulate` and `train` share, and the scenario that they describe."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smcn.commands.shop_options import number, repair_time
from smcn_twin.errors import InputError

if TYPE_CHECKING:
    from smcn_twin.model.plant import Plant
    from smcn_twin.simulate.scenario import Failure, Scenario

PAPERS = "N20U0", "N20U10", "N20U10U10"
_NAME = re.compile(r"N([0-9]{1,9})((?:U[0-9]{1,9}){0,100})")

UrgentEvery = Annotated[str, typer.Option(metavar="S", help="The time from one urgent order to the next.")]
Mtbf = Annotated[str | None, typer.Option(metavar="S", help="A machine's mean time between random failures.")]
Repair = Annotated[str | None, typer.Option(metavar="S", help="How long each of those takes to repair.")]
Chart = Annotated[Path | None, typer.Option(metavar="OUT.svg", help="Write a chart.")]


def open_plant(path: Path, with_weights: bool) -> "Plant":
    """Refuses one in which some product could not be made."""
    from smcn_twin.dispatch.routes import Routes
    from smcn_twin.files.plant import load_plant
    from smcn_twin.model.briefing import handbook_of, route_key

    plant = load_plant(path, with_weights=with_weights)
    routes = Routes(handbook_of(plant))
    if not plant.products:
        raise InputError(path, "products", "the plant needs a product")
    if not routes.rides:
        raise InputError(path, "vehicles", "the plant needs a vehicle that lists a service")
    for product in plant.products.values():
        for step, stage in enumerate(routes.stages(route_key(product)) or (), 1):
            if not stage.machines:
                raise InputError(
                    path, f"products.{product.id}.route[{step}]", "no machine lists a service for it"
                )
    return plant


def scenario_of(name: str, plant: "Plant", every: str, mtbf: str | None, repair: str | None) -> "Scenario":
    from smcn.scheduling.arguments import amount
    from smcn_twin.simulate.scenario import Scenario

    if not (match := _NAME.fullmatch(name.strip().upper())):
        cause = "is not a scenario; N20U10U10 means 20 parts at the start, then two urgent orders of 10"
        raise InputError(repr(name[:60]), "", cause)
    if (mtbf is None) != (repair is None):
        raise InputError("--mtbf", "", "goes with --repair; give both or neither")
    mtbf_s = None if mtbf is None else amount("--mtbf", number("--mtbf", mtbf, float))
    repair_s = amount("--repair", number("--repair", repair or "0", float))
    urgent = tuple(int(count) for count in match[2].split("U")[1:])
    every_s = amount("--urgent-every", number("--urgent-every", every, float))
    if mtbf_s is not None and mtbf_s < (least_s := _longest_step_s(plant) / 5 or 1e-3):
        raise InputError(
            "--mtbf", "", f"must be at least {least_s:g}, or the longest step would hardly ever end"
        )
    return Scenario(plant, int(match[1]), urgent, every_s, mtbf_s=mtbf_s, repair_s=repair_s)


def check_size(name: str, scenario: "Scenario") -> None:
    from smcn_twin.dispatch.warehouse import MAX_UNHEARD

    count = scenario.parts + sum(scenario.urgent) + sum(order.quantity for order in scenario.orders)
    if not 1 <= count <= MAX_UNHEARD:
        raise InputError(name, "", f"has {count:,} parts; a run takes from 1 to {MAX_UNHEARD:,}")


def failure_of(text: str, plant: "Plant") -> "Failure":
    from smcn.scheduling.arguments import amount, repair_of
    from smcn_twin.files.place import suggestion
    from smcn_twin.simulate.scenario import Failure

    if text.count(":") != 2:
        raise InputError("--fail", "", f"{text!r:.60} is not DEVICE:AT:REPAIR or DEVICE:AT:never")
    name, at, repair = text.split(":")
    devices = [vertex.id for vertex in plant.vertices.values() if vertex.is_device]
    if name not in devices:
        raise InputError("--fail", "", f"the plant has no device {name!r:.60}{suggestion(name, devices)}")
    at_s = amount("--fail", number("--fail", at, float))
    return Failure(name, at_s, repair_of("--fail", repair_time("--fail", repair)))


def _longest_step_s(plant: "Plant") -> float:
    from smcn_twin.dispatch.routes import Routes
    from smcn_twin.model.briefing import handbook_of

    handbook = handbook_of(plant)
    routes = Routes(handbook)
    return max(stage.mean_s for route in handbook.routes for stage in routes.stages(route) or ())
