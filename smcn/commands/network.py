"""`smcn network`: plan steps with their transfers, and turn the routes into rules for switches."""

from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated

import typer

from smcn.commands import shop_options as options
from smcn.commands.output import JsonFlag, print_json
from smcn.commands.shop_options import moment, number
from smcn_twin.errors import InputError

if TYPE_CHECKING:
    from smcn_twin.model.plant import Plant
    from smcn_twin.network.routes import Routes

PlantFile = Annotated[Path, typer.Argument(metavar="PLANT.toml", help="A plant file with a [network].")]
Down = Annotated[
    list[str] | None, typer.Option(metavar="A:B|NODE", help="A link or node to do without. May be repeated.")
]

app = typer.Typer(
    help="Route the steps' data, and program the switches.", no_args_is_help=True, rich_markup_mode=None
)


@app.command()
def plan(
    file: PlantFile,
    orders: options.Orders = None,
    start: options.Start = None,
    down: Down = None,
    seconds: options.Seconds = None,
    iterations: options.Iterations = None,
    seed: options.Seed = "0",
    as_json: JsonFlag = False,
) -> None:
    """Give each step a machine and each transfer a path, within the deadlines."""
    from msgspec import to_builtins

    from smcn.commands.network_output import print_plan
    from smcn.scheduling.arguments import seed_of, stop_of
    from smcn.scheduling.kernels import compile_noted
    from smcn_twin.files.network_plan import FORMAT
    from smcn_twin.files.orders import load_orders
    from smcn_twin.network.genetic import evolve
    from smcn_twin.network.plan import warm_up, written
    from smcn_twin.network.problem import problem_of

    stop = stop_of(number("--seconds", seconds, float), number("--iterations", iterations, int))
    seed_number = seed_of(number("--seed", seed, int))
    plant, routes = _open(file, down)
    if orders is None:
        raise InputError(file, "", "is a plant; say what to make with --orders ORDERS.csv")
    wanted = load_orders(orders, plant, moment(start))
    started = perf_counter()
    problem = problem_of(plant, wanted, routes)
    routed = perf_counter()
    with compile_noted():
        warm_up()
    started += perf_counter() - routed
    result = written(problem, evolve(problem.tables, stop, seed_number, perf_counter))
    solve_ms = round((perf_counter() - started) * 1000, 3)
    if as_json:
        print_json(
            {"format": FORMAT, **to_builtins(result), "down": sorted(routes.down), "solve_ms": solve_ms}
        )
    else:
        print_plan(result, solve_ms)


@app.command()
def flows(
    file: PlantFile,
    plan: Annotated[Path | None, typer.Option(metavar="PLAN.json", help="Add this plan's paths.")] = None,
    down: Down = None,
    apply: Annotated[bool, typer.Option("--apply", help="Install the rules with ovs-ofctl.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the routes as OpenFlow 1.3 rules for each switch."""
    from smcn.commands.network_output import flows_document, print_flows
    from smcn.switches import install
    from smcn_twin.files.network_plan import load_paths
    from smcn_twin.network.flows import flows_of

    plant, routes = _open(file, down)
    found = flows_of(routes, plant.site, load_paths(plan, routes.network) if plan else {}, file)
    atomic = install(routes.network, found) if apply else None
    if as_json:
        print_json(flows_document(routes.network, found, atomic))
    else:
        print_flows(routes.network, found, atomic)


def _open(file: Path, down: list[str] | None) -> tuple["Plant", "Routes"]:
    from smcn_twin.files.network import read_down
    from smcn_twin.files.plant import load_plant
    from smcn_twin.network.routes import Routes

    plant = load_plant(file)
    if plant.network is None:
        raise InputError(file, "network", "is missing; add a [network] table with its links")
    return plant, Routes(plant.network, read_down(down or (), plant.network))
