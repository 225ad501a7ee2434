"""`smcn recover`: the best way on from a plan in which machines have failed."""

from pathlib import Path
from time import perf_counter
from typing import Annotated

import typer

from smcn.commands import shop_options as options
from smcn.commands.output import JsonFlag, print_json
from smcn.commands.shop_options import moment, number, repair_time
from smcn.commands.timetable_output import check_outputs, print_timetable, write_files
from smcn_twin.errors import InputError


def recover(
    file: options.ShopFile,
    plan: Annotated[Path, typer.Option(metavar="PLAN.json", help="The JSON of `smcn schedule`.")],
    at: Annotated[str, typer.Option(metavar="T", help="When the machines fail.")],
    fail: Annotated[
        list[str],
        typer.Option(metavar="MACHINE:T", help="A machine and its repair time, or `never`. Repeatable."),
    ],
    crews: options.Crews = None,
    strategy: options.StrategyName = "dual",
    orders: options.Orders = None,
    start: options.Start = None,
    goal: options.GoalName = None,
    seconds: options.Seconds = None,
    iterations: options.Iterations = None,
    seed: options.Seed = "0",
    gantt: options.Gantt = None,
    csv: options.Csv = None,
    as_json: JsonFlag = False,
) -> None:
    """Plan again after a failure, and say which machine to repair first."""
    from smcn.scheduling.arguments import seed_of, stop_of
    from smcn.scheduling.kernels import load_kernels
    from smcn.scheduling.request import incident_of, open_plan, open_shop
    from smcn_twin.files.timetable import plain
    from smcn_twin.planning.recover.improve import Effort
    from smcn_twin.planning.recover.resilience import corrected_resilience

    stop = stop_of(number("--seconds", seconds, float), number("--iterations", iterations, int))
    seed_number = seed_of(number("--seed", seed, int))
    check_outputs([csv, gantt], [file, orders, plan])
    shop = open_shop(file, orders, moment(start), goal)
    before = open_plan(shop, plan)
    incident = incident_of(
        shop, before, number("--at", at, float), map(_failure, fail), number("--crews", crews, int), strategy
    )
    load_kernels(shop)
    started = perf_counter()
    recovery = shop.recover(before, incident, Effort(stop, perf_counter, seed_number))
    solve_ms = round((perf_counter() - started) * 1000, 3)

    timetable = recovery.timetable
    corrected = corrected_resilience(recovery.resilience, recovery.integrity)
    write_files(timetable, shop, csv, gantt, incident)
    if as_json:
        figures = {"corrected_resilience": corrected, "planned_makespan": plain(before.makespan)}
        document = plain(recovery) | figures | {"strategy": strategy, "solve_ms": solve_ms}
        print_json(document.pop("timetable") | document)
        return
    print_timetable(timetable, solve_ms)
    print(f"The old plan ended at {before.makespan:.10g}. Operations on another machine: {recovery.moved}")
    print(
        f"Resilience {recovery.resilience:.4f}, integrity {recovery.integrity:.4f}, together {corrected:.4f}"
    )
    for repair in timetable.repairs:
        print(f"Repair machine {repair.machine} from {repair.start:.10g} to {repair.end:.10g}")


def _failure(text: str) -> tuple[str, float | None]:
    machine, colon, time = text.partition(":")
    if not colon:
        raise InputError("--fail", "", f"{text!r:.60} is not MACHINE:TIME or MACHINE:never")
    return machine.strip(), repair_time("--fail", time)
