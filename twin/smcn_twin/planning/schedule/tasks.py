"""What the list scheduler plays with: each part's tasks, and the places and vehicles that they wait for."""

from collections.abc import Mapping, Sequence
from math import inf

from msgspec import Struct, field

from smcn_twin.model.itinerary import Itinerary, Use

Sequencing = Mapping[tuple[int, int], float]
"""By ticket and step: the lower, the sooner."""


class Task(Struct, eq=False):
    """Bring a part to a machine and work on it there or, without a `use`, bring it back to the warehouse."""

    itinerary: Itinerary
    ticket: int
    step: int
    use: Use | None
    following: "Task | None"
    rank: int = 0


class Place(Struct, eq=False):
    name: str
    room: float
    is_down: bool = False
    working: int = 0
    active: int = 0
    """The slots whose parts are on their way in, out or through the machine."""
    queue: list[int] = field(default_factory=list)
    """A heap of the ranks of the tasks that it can start."""
    leaving: "dict[int, Lane]" = field(default_factory=dict)
    callers: "set[Vehicle]" = field(default_factory=set)
    """The vehicles that wait for room here."""


class Vehicle(Struct, eq=False):
    deck: Place
    """Its room is below zero while parts are stranded on it."""
    capacity: int
    parked: str
    trips: int = 0
    """Reports from two gateways can overtake each other, and so show it on two at once."""
    lanes: "set[Lane]" = field(default_factory=set)
    """Those in which parts wait."""


class Lane(Struct, eq=False):
    """One way to go, with one service of one vehicle."""

    vehicle: Vehicle
    service: str
    source: Place
    target: Place
    setup_s: float
    carry_s: float
    waiting: list[int] = field(default_factory=list)
    """A heap of ranks."""


def make_tasks(itineraries: Sequence[Itinerary], sequencing: Sequencing) -> tuple[list[Task], list[Task]]:
    """The first task of each part, and all tasks by rank. Urgent parts lead in any sequence."""
    firsts: list[Task] = []
    ranked: list[Task] = []
    for itinerary in itineraries:
        part = itinerary.demand.part
        task = Task(itinerary, part.ticket, part.step + len(itinerary.visits), None, None)
        chain = [task]
        for use in reversed(itinerary.visits):
            task = Task(itinerary, part.ticket, task.step - 1, use, task)
            chain.append(task)
        firsts.append(task)
        ranked += reversed(chain)
    if sequencing:
        # New work goes just before that of the parts that are less pressing.
        times, earliest = {}, inf
        for task in reversed(ranked):
            time = sequencing.get((task.ticket, task.step), earliest)
            times[task], earliest = time if task.use else -inf, min(earliest, time)
        ranked.sort(key=lambda task: (not task.itinerary.demand.urgent, times[task]))
    for rank, task in enumerate(ranked):
        task.rank = rank
    return firsts, ranked
