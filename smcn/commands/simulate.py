"""`smcn simulate`: policies and planners side by side, on the same seeds."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from smcn.commands import scenario_options as options
from smcn.commands.output import JsonFlag, print_json
from smcn.commands.processes import run_all
from smcn.commands.shop_options import Start, moment, number
from smcn.commands.timetable_output import check_outputs, print_columns, write_file
from smcn_twin.cores import cores
from smcn_twin.errors import InputError

if TYPE_CHECKING:
    from smcn_twin.simulate.compare import Contender, Interval, Summary
    from smcn_twin.simulate.scenario import Result, Scenario

MAX_SEEDS = 100_000
RUNS_A_WORKER = 20
"""Fewer are not worth starting a process for."""


def simulate(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="N20U10U10 is 20 parts, then two urgent orders of 10. A plant file means N20U0 there.",
        ),
    ],
    policy: Annotated[
        str, typer.Option(metavar="NAMES", help="Of dqn, ef, sq, spt, sr, random, twin and reschedule.")
    ] = "dqn,ef,sq,spt,sr,random",
    seeds: Annotated[str, typer.Option(metavar="A-B,C", help="One run of each policy for each.")] = "0-19",
    plant: Annotated[
        Path | None, typer.Option(metavar="PLANT.toml", help="[default: the built-in test bed]")
    ] = None,
    orders: Annotated[
        Path | None, typer.Option(metavar="ORDERS.csv", help="Orders that are there from the start.")
    ] = None,
    start: Start = None,
    weights: Annotated[
        Path | None, typer.Option(metavar="WEIGHTS.json", help="For dqn. [default: the plant's]")
    ] = None,
    urgent_every: options.UrgentEvery = "50",
    fail: Annotated[
        list[str] | None,
        typer.Option(metavar="DEVICE:AT:REPAIR", help="A failure; REPAIR may be `never`. Repeatable."),
    ] = None,
    mtbf: options.Mtbf = None,
    repair: options.Repair = None,
    workers: Annotated[str | None, typer.Option(metavar="N", help="Processes. [default: one a core]")] = None,
    chart: options.Chart = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare dispatch policies and the twin's planner in a simulated plant."""
    import msgspec
    from msgspec.structs import replace

    from smcn.plants import TEST_BED
    from smcn.scheduling.arguments import one_of, whole
    from smcn_twin.files.orders import load_orders
    from smcn_twin.files.weights import load_weights
    from smcn_twin.model.negotiation import PolicyName
    from smcn_twin.simulate.charts import comparison_svg
    from smcn_twin.simulate.compare import summarise

    if scenario.lower().endswith(".toml"):
        if plant:
            raise InputError(
                "--plant", "", "goes with a scenario such as N20U10, not with another plant file"
            )
        plant, scenario = Path(scenario), "N0" if orders else options.PAPERS[0]
    known: list[Contender] = [*get_args(PolicyName), "twin", "reschedule"]
    names = list(dict.fromkeys(one_of("--policy", name.strip(), known) for name in policy.split(",")))
    numbers = _seeds(seeds)
    most = whole("--workers", number("--workers", workers or str(cores()), int), 1, 1024)
    check_outputs([chart], [plant, orders, weights])
    shop = options.open_plant(plant or TEST_BED, with_weights=not weights)
    if weights:
        shop = replace(shop, negotiation=replace(shop.negotiation, weights=load_weights(weights)))
    setting = replace(
        options.scenario_of(scenario, shop, urgent_every, mtbf, repair),
        orders=tuple(load_orders(orders, shop, moment(start))) if orders else (),
        failures=tuple(options.failure_of(text, shop) for text in fail or ()),
    )
    options.check_size(scenario, setting)
    setting.check_span(scenario)

    runs = [(name, seed) for seed in numbers for name in names]
    results = run_all(partial(_run, setting), runs, min(most, len(runs) // RUNS_A_WORKER))
    summaries = summarise({name: results[index :: len(names)] for index, name in enumerate(names)})
    subject = orders.name if orders and not (setting.parts or setting.urgent) else scenario
    heading = f"{subject} at {shop.site}, {len(numbers)} seed{'s' * (len(numbers) > 1)}"
    if chart:
        write_file(chart, comparison_svg(heading, summaries).encode())
    if as_json:
        print_json({"scenario": scenario, "seeds": numbers, "policies": msgspec.to_builtins(summaries)})
    else:
        _print_table(heading, summaries)


def _seeds(text: str) -> list[int]:
    seeds: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", item.strip())
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            cause = f"{item!r:.60} is not a seed of up to nine digits, or a rising range such as 100-299"
            raise InputError("--seeds", "", cause)
        if len(seeds) + len(span) > MAX_SEEDS:
            raise InputError("--seeds", "", f"pass the limit of {MAX_SEEDS:,}")
        seeds += span
    return list(dict.fromkeys(seeds))


def _run(scenario: "Scenario", run: tuple["Contender", int]) -> "Result":
    from smcn_twin.simulate.compare import contend

    return contend(scenario, *run)


def _print_table(heading: str, summaries: Mapping["Contender", "Summary"]) -> None:
    def spread(mean: float, interval: "Interval | None", sign: str = "") -> str:
        return f"{mean:{sign}.1f}" + (f" ± {interval[1] - mean:.1f}" if interval else "")

    first = next(iter(summaries))
    rows = (
        (
            name,
            spread(each.mean_tardiness, each.interval),
            "" if name == first else spread(each.difference, each.difference_interval, "+"),
            f"{each.mean_late_parts:.1f}",
            f"{each.mean_makespan:.1f}",
        )
        for name, each in summaries.items()
    )
    print(f"{heading}\n")
    print_columns(("policy", "tardiness", f"against {first}", "late parts", "makespan"), rows)
    print("\nMeans, in seconds. Intervals are at 95%, and a difference is paired by seed.")
