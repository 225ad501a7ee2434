"""The arguments that `schedule`, `recover` and `whatif` share.

Numbers arrive as text and are read here, so that a bad one gets one line and not a usage page.
"""

from datetime import datetime
from pathlib import Path
from typing import Annotated, TypeVar, overload

import typer

from smcn.commands.date_option import read_date
from smcn_twin.errors import InputError

N = TypeVar("N", int, float)

ShopFile = Annotated[Path, typer.Argument(metavar="FILE", help="A .fjs file, or a plant file with --orders.")]
Orders = Annotated[Path | None, typer.Option(metavar="ORDERS.csv", help="What a plant has to make.")]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="When the plan begins, for due dates.")]
GoalName = Annotated[
    str | None, typer.Option(metavar="makespan|tardiness", help="What to minimise in a plant.")
]
Seconds = Annotated[str | None, typer.Option(metavar="S", help="How long to search. [default: 1]")]
Iterations = Annotated[
    str | None, typer.Option(metavar="N", help="Search for N iterations; a seed then repeats exactly.")
]
Seed = Annotated[str, typer.Option(metavar="N", help="Seeds the search.")]
Crews = Annotated[str | None, typer.Option(metavar="N", help="How many repairs can run at once.")]
StrategyName = Annotated[
    str, typer.Option(metavar="dual|repair|reschedule", help="Wait for repairs, move the work, or both.")
]
Gantt = Annotated[Path | None, typer.Option(metavar="OUT.svg", help="Write a Gantt chart.")]
Csv = Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Write the plan as a table.")]


@overload
def number(flag: str, text: str, kind: type[N]) -> N: ...
@overload
def number(flag: str, text: str | None, kind: type[N]) -> N | None: ...
def number(flag: str, text: str | None, kind: type[N]) -> N | None:
    try:
        return None if text is None else kind(text)
    except ValueError:
        raise InputError(flag, "", f"{text!r:.60} is not a {'whole ' * (kind is int)}number") from None


def repair_time(flag: str, text: str) -> float | None:
    return None if text.strip().casefold() == "never" else number(flag, text, float)


def moment(text: str | None) -> datetime | None:
    return None if text is None else read_date("--start", text).start
