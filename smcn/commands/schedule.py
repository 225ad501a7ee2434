"""`smcn schedule`: a plan for a flexible job shop, or for a plant's orders."""

from time import perf_counter
from typing import Annotated, get_args

import typer

from smcn.commands import shop_options as options
from smcn.commands.output import JsonFlag, print_json
from smcn.commands.shop_options import moment, number
from smcn.commands.timetable_output import check_outputs, print_timetable, write_files


def schedule(
    file: options.ShopFile,
    orders: options.Orders = None,
    start: options.Start = None,
    goal: options.GoalName = None,
    seconds: options.Seconds = None,
    iterations: options.Iterations = None,
    seed: options.Seed = "0",
    solver: Annotated[str, typer.Option(metavar="tabu|piolc", help="`piolc` is the paper's.")] = "tabu",
    gantt: options.Gantt = None,
    csv: options.Csv = None,
    as_json: JsonFlag = False,
) -> None:
    """Give each operation a machine and a start."""
    from smcn.scheduling.arguments import one_of, seed_of, stop_of
    from smcn.scheduling.kernels import load_kernels
    from smcn.scheduling.request import open_shop
    from smcn_twin.files.timetable import plain
    from smcn_twin.planning.problem import Solver
    from smcn_twin.planning.recover.improve import Effort

    stop = stop_of(number("--seconds", seconds, float), number("--iterations", iterations, int))
    chosen: Solver = one_of("--solver", solver, get_args(Solver))
    seed_number = seed_of(number("--seed", seed, int))
    check_outputs([csv, gantt], [file, orders])
    shop = open_shop(file, orders, moment(start), goal)
    load_kernels(shop, chosen, recovers=False)
    started = perf_counter()
    timetable = shop.schedule(Effort(stop, perf_counter, seed_number, solver=chosen))
    solve_ms = round((perf_counter() - started) * 1000, 3)

    write_files(timetable, shop, csv, gantt, None)
    if as_json:
        print_json(plain(timetable) | {"solver": chosen, "solve_ms": solve_ms})
    else:
        print_timetable(timetable, solve_ms)
