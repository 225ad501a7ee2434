"""`smcn configure`: the best services for one part that visits every cell."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated

import typer

from smcn.commands.output import JsonFlag, print_json
from smcn.commands.shop_options import number
from smcn_twin.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from smcn_twin.model.plant import Kpis, Limits, Plant
    from smcn_twin.planning.configure.problem import Solver
    from smcn_twin.planning.configure.selection import Report

_SOLVERS: "tuple[Solver, ...]" = ("atc", "pso", "exact")


def configure(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="A plant file, service tables, or both.")
    ],
    remove: Annotated[
        list[str] | None, typer.Option(metavar="ID,ID", help="Vertices to take offline.")
    ] = None,
    weights: Annotated[
        str | None, typer.Option(metavar="C,T,W,E", help="The weights of cost, time, waiting and energy.")
    ] = None,
    caps: Annotated[
        list[str] | None,
        typer.Option(
            "--max", metavar="KPI=N", help="Cap a total: cost, time_s, wait_s or energy. Repeatable."
        ),
    ] = None,
    targets: Annotated[
        list[str] | None,
        typer.Option("--target", metavar="KPI=N", help="Penalise a total's excess. Repeatable."),
    ] = None,
    solver: Annotated[str, typer.Option(metavar="|".join(_SOLVERS), help="`exact` is HiGHS.")] = "atc",
    seed: Annotated[str, typer.Option(metavar="N", help="Seeds the particle swarms.")] = "0",
    as_json: JsonFlag = False,
) -> None:
    """Choose a service in each cell, and a vehicle service in each system."""
    import msgspec

    from smcn.scheduling.arguments import one_of, seed_of
    from smcn_twin.files.place import suggestion
    from smcn_twin.files.plant import load_plant

    chosen, seed_number = one_of("--solver", solver, _SOLVERS), seed_of(number("--seed", seed, int))
    plant = load_plant(*files)
    plant = msgspec.structs.replace(
        plant,
        weights=plant.weights if weights is None else _weights(weights),
        caps=_limits("--max", caps, plant.caps),
        targets=_limits("--target", targets, plant.targets),
    )
    offline = _items(remove)
    for name in offline:
        if name not in plant.vertices:
            raise InputError("--remove", "", f"the plant has no {name!r}{suggestion(name, plant.vertices)}")

    with _stdout_discarded():
        report, used, solve_ms = _solve(plant, offline, chosen, seed_number)
    if as_json:
        print_json(msgspec.to_builtins(report) | {"solver": used, "solve_ms": solve_ms})
    else:
        _print_table(plant, report, used, solve_ms)


def _solve(plant: "Plant", offline: list[str], solver: "Solver", seed: int) -> "tuple[Report, Solver, float]":
    """The report, the solver that made it, and the time of all solvers that tried."""
    from rich.console import Console

    from smcn_twin.planning.configure.selection import Selection
    from smcn_twin.planning.configure.solve import warm_up

    solve_ms = 0.0
    # A heuristic that misses the caps proves nothing, so HiGHS has the last word.
    attempts: list[Solver] = [solver] if solver == "exact" else [solver, "exact"]
    for attempt in attempts:
        with Console(stderr=True).status("Loading the solver; its first use compiles it"):
            warm_up(attempt)
        started = perf_counter()
        selection = Selection(plant, offline, attempt, seed)
        report = selection.report()
        solve_ms += (perf_counter() - started) * 1000
        if report.feasible:
            return report, attempt, round(solve_ms, 3)

    from smcn_twin.planning.configure.exact import explain_infeasible

    raise InfeasibleError(explain_infeasible(selection.problem))


@contextmanager
def _stdout_discarded() -> Iterator[None]:
    """HiGHS now and then prints a line of its own from C++, which would spoil the JSON document."""
    kept = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _items(values: list[str] | None) -> list[str]:
    return [item.strip() for value in values or () for item in value.split(",") if item.strip()]


def _amount(flag: str, place: str, text: str) -> float:
    from smcn_twin.files.numbers import MAX_AMOUNT

    try:
        if 0 <= float(text) <= MAX_AMOUNT:
            return float(text)
    except ValueError:
        pass
    raise InputError(flag, place, f"{text!r} is not a number from 0 to {MAX_AMOUNT:g}")


def _weights(text: str) -> "Kpis":
    from smcn_twin.model.plant import Kpis

    parts = text.split(",")
    if len(parts) != len(Kpis._fields):
        raise InputError("--weights", "", f"give four numbers, as in 0.3,0.3,0.2,0.2, not {text!r}")
    weights = Kpis(*(_amount("--weights", *pair) for pair in zip(Kpis._fields, parts, strict=True)))
    if not any(weights):
        raise InputError("--weights", "", "at least one weight must be above 0")
    return weights


def _limits(flag: str, values: list[str] | None, of_plant: "Limits") -> "Limits":
    """The plant's limits, with each one that the flag names replaced."""
    from msgspec.structs import replace

    names = of_plant.__struct_fields__
    given: dict[str, float] = {}
    for item in _items(values):
        name, equals, text = (part.strip() for part in item.partition("="))
        name = f"{name}_s" if f"{name}_s" in names else name
        if not equals or name not in names:
            raise InputError(flag, "", f"{item!r} is not KPI=NUMBER, with KPI one of {', '.join(names)}")
        if name in given:
            raise InputError(flag, name, "given twice")
        given[name] = _amount(flag, name, text)
    return replace(of_plant, **given)


def _print_table(plant: "Plant", report: "Report", solver: str, solve_ms: float) -> None:
    from msgspec.structs import astuple
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    def figures(values: tuple[float | None, ...]) -> list[str]:
        return ["" if value is None else f"{value:.10g}" for value in values]

    names = [Column(name, overflow="fold") for name in ("parent", "vertex", "service")]
    kpis = [Column(name, justify="right", overflow="fold") for name in report.totals.__struct_fields__]
    table = Table(*names, *kpis, box=box.HORIZONTALS, show_edge=False)
    for choice in report.selection:
        service = next(s for s in plant.vertices[choice.vertex].services if s.id == choice.service)
        table.add_row(*astuple(choice), *figures(service.kpis))
    table.add_section()
    for label, values in (("total", report.totals), ("cap", plant.caps), ("target", plant.targets)):
        if any(row := figures(astuple(values))):
            table.add_row(label, "", "", *row)
    Console(markup=False, emoji=False, highlight=False).print(table)
    penalty = f", plus {report.penalty:.4f} for missed targets" if report.penalty else ""
    print(f"\nObjective {report.objective:.4f}{penalty} ({solver}, {solve_ms:.2f} ms)")
    if report.unserved:
        print(f"Unserved, and left out of the totals: {', '.join(report.unserved)}")
