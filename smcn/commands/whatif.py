"""`smcn whatif`: which machine a plan can least afford to lose."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from smcn.commands import shop_options as options
from smcn.commands.output import JsonFlag, print_json
from smcn.commands.shop_options import moment, number, repair_time
from smcn.commands.timetable_output import print_columns

if TYPE_CHECKING:
    from smcn.scheduling.study import Mode, Study
    from smcn_twin.model.plant import Goal
    from smcn_twin.planning.recover.strategies import Strategy

WORST_CASES_SHOWN = 5


def whatif(
    file: options.ShopFile,
    plan: Annotated[
        Path | None, typer.Option(metavar="PLAN.json", help="The plan to test. Without it, one is made.")
    ] = None,
    fail: Annotated[str, typer.Option(metavar="each|pairs|random", help="Which machines fail.")] = "each",
    at: Annotated[str | None, typer.Option(metavar="T", help="When each or pairs fail. [default: 0]")] = None,
    repair: Annotated[str, typer.Option(metavar="T|never", help="How long a repair takes.")] = "never",
    mtbf: Annotated[
        str | None, typer.Option(metavar="T", help="A machine's mean time between random failures.")
    ] = None,
    runs: Annotated[
        str | None, typer.Option(metavar="N", help="How many random runs. [default: 100]")
    ] = None,
    crews: options.Crews = None,
    strategy: options.StrategyName = "dual",
    orders: options.Orders = None,
    start: options.Start = None,
    goal: options.GoalName = None,
    iterations: Annotated[str, typer.Option(metavar="N", help="The search in each recovery.")] = "2000",
    seed: options.Seed = "0",
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fail machines in a plan, and rank them by the resilience lost."""
    from rich.console import Console
    from rich.progress import Progress

    from smcn.scheduling import api
    from smcn_twin.files.timetable import plain

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Recovering", total=None)
        study = api.whatif(
            file,
            plan,
            fail=cast("Mode", fail),
            at=number("--at", at, float),
            repair=repair_time("--repair", repair),
            mtbf=number("--mtbf", mtbf, float),
            runs=number("--runs", runs, int),
            crews=number("--crews", crews, int),
            strategy=cast("Strategy", strategy),
            orders=orders,
            start=moment(start),
            goal=cast("Goal | None", goal),
            iterations=number("--iterations", iterations, int),
            seed=number("--seed", seed, int),
            cluster=cluster,
            progress=lambda done, total: bar.update(task, completed=done, total=total),
        )
    if as_json:
        print_json(plain(study))
    else:
        _print_study(study)


def _print_study(study: "Study") -> None:
    rows = (
        (one.machine, one.failures, f"{one.mean_loss:.4f}", f"{one.worst_loss:.4f}") for one in study.ranking
    )
    print_columns(("machine", "failures", "mean loss", "worst loss"), rows)
    print(f"\nPlanned makespan {study.makespan:.10g}")
    print(f"Mean resilience {study.mean_resilience:.4f} over {len(study.cases)} cases")
    for case in sorted(study.cases, key=lambda case: case.resilience)[:WORST_CASES_SHOWN]:
        if case.resilience < 1:
            failed = ", ".join(f"{failure.machine} at {failure.at:.6g}" for failure in case.failures)
            outcome = case.reason or f"makespan {case.makespan:.10g}"
            print(f"  {case.resilience:.4f} if {failed} fail{'s' * (len(case.failures) == 1)}: {outcome}")
