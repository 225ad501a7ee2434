"""`smcn market simulate`: the case study of Liu et al. (2019), swept over the arrival probability."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smcn.commands.output import JsonFlag, print_json
from smcn.commands.processes import run_all
from smcn.commands.shop_options import number
from smcn.commands.timetable_output import check_outputs, print_columns, write_file
from smcn_twin.cores import cores
from smcn_twin.errors import InputError

if TYPE_CHECKING:
    from smcn_twin.market.study.sweep import Estimate, Point

MAX_RUNS, MAX_STEPS, MAX_PROVIDERS, MAX_CARRIERS, MAX_PROBABILITIES = 1000, 5000, 100, 10, 100
MAX_TENDERS = 5_000_000
TENDERS_A_WORKER = 2000
"""Fewer are not worth starting a process for."""

COLUMNS = {
    "machining": "machining_h",
    "waiting": "waiting_h",
    "hauling": "logistics_h",
    "completion": "completion_h",
    "all complete": "total_completion_h",
}


def simulate(
    probabilities: Annotated[
        str, typer.Option(metavar="P,Q", help="That a task arrives in a time step.")
    ] = "0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1",
    runs: Annotated[str, typer.Option(metavar="N", help="Random markets at each probability.")] = "100",
    seed: Annotated[str, typer.Option(metavar="N", help="Seeds the markets and their tasks.")] = "0",
    steps: Annotated[str, typer.Option(metavar="N", help="Time steps in which tasks arrive.")] = "200",
    providers: Annotated[str, typer.Option(metavar="N", help="Each has one or two resources.")] = "30",
    carriers: Annotated[str, typer.Option(metavar="N", help="Each has roads of its own.")] = "3",
    overtaking: Annotated[
        bool, typer.Option("--overtaking", help="A resource passes over subtasks whose lots have not come.")
    ] = False,
    workers: Annotated[str | None, typer.Option(metavar="N", help="Processes. [default: one a core]")] = None,
    curves: Annotated[
        Path | None, typer.Option(metavar="OUT.svg", help="Write the four times against the probability.")
    ] = None,
    gantt: Annotated[
        Path | None, typer.Option(metavar="OUT.svg", help="Write the first run at the middle probability.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate random markets as they get busier, with and without logistics."""
    from functools import partial
    from statistics import median_low

    import msgspec

    from smcn.scheduling.arguments import seed_of, whole
    from smcn_twin.market.study.case import ROADS_A_PLACE, Size
    from smcn_twin.market.study.pictures import curves_svg, schedules_svg
    from smcn_twin.market.study.sweep import Sweep, measure, summarise

    def count(flag: str, text: str, least: int, most: int) -> int:
        return whole(flag, number(flag, text, int), least, most)

    size = Size(
        count("--providers", providers, ROADS_A_PLACE + 1, MAX_PROVIDERS),
        count("--carriers", carriers, 1, MAX_CARRIERS),
        count("--steps", steps, 1, MAX_STEPS),
    )
    sweep = Sweep(_probabilities(probabilities), size, seed_of(number("--seed", seed, int)), overtaking)
    cases = count("--runs", runs, 1, MAX_RUNS)
    most = count("--workers", str(cores()) if workers is None else workers, 1, 1024)
    if (tenders := round(2 * cases * size.steps * sum(sweep.probabilities))) > MAX_TENDERS:
        cause = f"with these steps and probabilities make {tenders:,} tenders; the limit is {MAX_TENDERS:,}"
        raise InputError("--runs", "", cause)
    check_outputs([curves, gantt], [])

    results = run_all(partial(measure, sweep), range(cases), min(most, cases, tenders // TENDERS_A_WORKER))
    points = summarise(sweep, results)
    heading = (
        f"{size.providers} providers, {_counted(size.carriers, 'carrier')}, "
        f"{_counted(size.steps, 'time step')}, {_counted(cases, 'run')} a point"
    ) + ", with overtaking" * overtaking
    if curves:
        write_file(curves, curves_svg(heading, points).encode())
    if gantt:
        write_file(gantt, schedules_svg(sweep, median_low(sweep.probabilities)).encode())
    if as_json:
        settings = {"runs": cases, "seed": sweep.seed, "overtaking": overtaking}
        print_json(msgspec.to_builtins(size) | settings | {"points": msgspec.to_builtins(points)})
    else:
        _print_table(heading, points)


def _probabilities(text: str) -> tuple[float, ...]:
    values = {number("--probabilities", item, float) for item in text.split(",")}
    for value in values:
        if not 0 < value <= 1:
            raise InputError("--probabilities", "", f"{value:g} is not above 0 and at most 1")
    if len(values) > MAX_PROBABILITIES:
        raise InputError("--probabilities", "", f"pass the limit of {MAX_PROBABILITIES}")
    return tuple(sorted(values))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count > 1)}"


def _print_table(heading: str, points: Sequence["Point"]) -> None:
    def spread(each: "Estimate") -> str:
        return f"{each.mean:.1f}" + (f" ± {each.interval[1] - each.mean:.1f}" if each.interval else "")

    print(heading)
    for title, side in (
        ("With logistics", [point.with_logistics for point in points]),
        ("Without logistics", [point.without_logistics for point in points]),
    ):
        rows = (
            (
                point.probability,
                f"{figures['tasks'].mean:.1f}",
                *(spread(figures[name]) for name in COLUMNS.values()),
                f"{figures['late_share'].mean:.0%}",
            )
            for point, figures in zip(points, side, strict=True)
        )
        print(f"\n{title}")
        print_columns(("probability", "tasks", *COLUMNS, "late"), rows)
    print(
        "\nMeans, in time steps of an hour, with 95% intervals. Completion = machining + waiting + hauling."
    )
