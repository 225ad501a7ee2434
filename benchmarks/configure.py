"""Measures the configuration solver, with HiGHS as its peer in the same run.

Run `python -m benchmarks.configure`. It exits 1 if a row misses its goal.
"""

import itertools
import random
import statistics
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.resources import files
from time import perf_counter
from typing import TypeVar

from msgspec.structs import replace

from benchmarks.report import Row, conclude, latency
from smcn_twin.files.plant import load_plant
from smcn_twin.mirror import events
from smcn_twin.mirror.planner import Planner
from smcn_twin.mirror.release import issues
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Limits, Plant, Product, Service, Step, Vertex
from smcn_twin.model.report import DeviceReport
from smcn_twin.planning.configure.problem import Problem, Solver
from smcn_twin.planning.configure.selection import Report, Selection
from smcn_twin.planning.configure.solve import solve, warm_up
from smcn_twin.planning.problem import NEVER

T = TypeVar("T")

CAP_SHARE = 0.92
CELLS_IN_SYSTEM = 4
LARGE_CELLS = 2500
LARGE_PLANTS = 3
NOISES = (0.02, 0.1, 0.2)
"""How far, as a share of its range, a KPI strays from what a service's speed implies."""
SMALL_PLANTS = 100
REPEATS = 1000
# The least and greatest cost, setup_s, process_s, wait_s and energy of the paper's printed machines.
RANGES = ((21, 99), (91, 234), (975, 2644), (726, 1465), (23, 55))
COST, PROCESS, ENERGY = 0, 2, 4


def random_plant(cells: int, seed: int, noise: float | None = None) -> Plant:
    """Each cell has three machines of three services. With `noise`, the cheap and frugal ones are slow."""
    draw = random.Random(seed)

    def draw_figures() -> list[float]:
        figures = [draw.randint(*span) for span in RANGES]
        if noise is not None:
            speed = draw.random()
            for column, share in ((COST, speed), (PROCESS, 1 - speed), (ENERGY, speed)):
                low, high = RANGES[column]
                figures[column] = round(low + (high - low) * min(max(draw.gauss(share, noise), 0), 1))
        return [float(figure) for figure in figures]

    vertices = []
    for cell in range(cells):
        system = f"s{cell // CELLS_IN_SYSTEM}"
        vertices += [Vertex(system, "system"), Vertex(f"c{cell}", "cell", system)]
        for machine in range(3):
            figures = [draw_figures() for _ in range(3)]
            services = [Service(str(n), c, s, p, w, e) for n, (c, s, p, w, e) in enumerate(figures)]
            vertices.append(Vertex(f"m{cell}-{machine}", "machine", f"c{cell}", tuple(services)))
    return Plant("benchmark", {vertex.id: vertex for vertex in vertices})


def caps_under(free: Report) -> Limits:
    return Limits(cost=free.totals.cost * CAP_SHARE, energy=free.totals.energy * CAP_SHARE)


def capped_problem(cells: int, seed: int) -> Problem:
    selection = Selection(random_plant(cells, seed))
    return replace(selection.problem, caps=caps_under(selection.report()))


def timed(call: Callable[[], T]) -> tuple[T, float]:
    """The result, and the milliseconds that it took."""
    started = perf_counter()
    result = call()
    return result, (perf_counter() - started) * 1000


def engine_factory() -> Row:
    """From the loaded plant to the report."""
    plant = load_plant(str(files("smcn.plants") / "engine-factory" / "plant.toml"))
    runs = [timed(lambda: Selection(plant).report()) for _ in range(REPEATS)]
    peer = [timed(lambda: Selection(plant, solver="exact").report()) for _ in range(20)]
    exact = all(abs(report.objective - peer[0][0].objective) < 1e-9 for report, _ in runs)
    text, p99_ms = latency([ms for _, ms in runs])
    peer_ms = statistics.median(ms for _, ms in peer)
    result = f"{text}, {'exact' if exact else 'NOT exact'}; HiGHS {peer_ms:.2f} ms"
    return Row(f"{len(plant.vertices)} vertices", "≤ 2 ms, exact", result, exact and p99_ms <= 2)


def races(cells: int) -> Iterator[tuple[float, float, float]]:
    """For each feasible plant, ATC's gap, its milliseconds and HiGHS's. A missed cap is an infinite gap."""
    for seed in itertools.count():
        problem = capped_problem(cells, seed)
        best, peer_ms = timed(partial(solve, problem, "exact"))
        if best.feasible:
            found, ms = timed(partial(solve, problem, "atc"))
            yield found.objective / best.objective - 1 if found.feasible else float("inf"), ms, peer_ms


def small_plants() -> Row:
    gaps, times_ms, peer_ms = zip(*itertools.islice(races(16), SMALL_PLANTS), strict=True)
    result = (
        f"mean gap {statistics.fmean(gaps):.4%}, worst {max(gaps):.3%}; "
        f"{statistics.fmean(times_ms):.2f} ms; HiGHS {statistics.fmean(peer_ms):.1f} ms"
    )
    measure = f"caps, 16 cells, {SMALL_PLANTS} feasible plants"
    return Row(measure, "mean gap ≤ 0.3%", result, statistics.fmean(gaps) <= 0.003)


def race_row(
    measure: str,
    gaps: Sequence[float],
    times_ms: Sequence[float],
    peer_ms: Sequence[float],
    gap: float,
    times: int,
) -> Row:
    """The goal is that every plant is within `gap` of HiGHS, and solved `times` as fast."""
    speed_up = min(peer / own for peer, own in zip(peer_ms, times_ms, strict=True))
    result = (
        f"worst gap {max(gaps):.4%}, least speed-up {speed_up:.0f}; "
        f"{statistics.fmean(times_ms):.1f} ms; HiGHS {statistics.fmean(peer_ms):.0f} ms"
    )
    return Row(
        measure, f"gap ≤ {gap * 100:g}%, speed-up ≥ {times}", result, max(gaps) <= gap and speed_up >= times
    )


def large_plants() -> Row:
    gaps, times_ms, peer_ms = zip(*itertools.islice(races(LARGE_CELLS), LARGE_PLANTS), strict=True)
    return race_row(f"caps, {LARGE_CELLS:,} cells, {LARGE_PLANTS} plants", gaps, times_ms, peer_ms, 0.001, 30)


def opposed_plants() -> Row:
    """Cheap services are slow. The times are those of `smcn configure`, from the plant to the report."""

    def configure(plant: Plant, solver: Solver) -> Report:
        return Selection(plant, solver=solver).report()

    gaps, times_ms, peer_ms = [], [], []
    for seed, noise in enumerate(NOISES):
        plant = random_plant(LARGE_CELLS, seed, noise)
        plant = replace(plant, caps=caps_under(configure(plant, "atc")))
        runs = [timed(partial(configure, replace(plant), "atc")) for _ in range(5)]
        found, (best, ms) = runs[0][0], timed(partial(configure, plant, "exact"))
        gaps.append(found.objective / best.objective - 1 if found.feasible else float("inf"))
        times_ms.append(statistics.median(ms for _, ms in runs))
        peer_ms.append(ms)
    return race_row("the same where cheap is slow, plant to report", gaps, times_ms, peer_ms, 0.0001, 100)


def live_events() -> Row:
    """In the twin: from a machine's report to a checked plan, for five parts that pass its cell."""
    plant = random_plant(LARGE_CELLS, 0)
    ride = Service("1", 13, 87, 383, 134, 2.5)
    systems = [vertex.id for vertex in plant.vertices.values() if vertex.kind == "system"]
    vehicles = {f"v{system}": Vertex(f"v{system}", "vehicle", system, (ride,)) for system in systems}
    plant, mirror = replace(plant, vertices=plant.vertices | vehicles), Mirror()
    planner = Planner(mirror)
    product = Product("p", tuple(Step(f"c{cell}") for cell in random.Random(0).sample(range(LARGE_CELLS), 4)))

    def event(*happenings: events.Event) -> None:
        planner.causes += [cause for each in happenings for cause in mirror.apply(each, 0.0) or ()]
        while planner.causes and (task := planner.next_task(0.0)):
            for found in planner.conclude(task, task.run(NEVER), float):
                mirror.apply(found, 0.0)

    hellos = (
        events.Reported("g", 0, DeviceReport(vertex.id, "online", vertex, plant.system_of(vertex.id)))
        for vertex in plant.vertices.values()
        if vertex.is_device
    )
    event(events.Started(1, plant), events.GatewaySeen("g", "", True, True), *hellos)
    event(events.OrderPlaced(Order("o", "p", 5), product))
    event(*issues(mirror))
    times_ms = []
    for number in range(REPEATS // 2):
        operations = [each for ticket in mirror.routings for each in mirror.work_of(ticket)[0]]
        machine = operations[number % len(operations)].vertex
        for report in (DeviceReport(machine, "failed"), DeviceReport(machine, "online")):
            times_ms.append(timed(partial(event, events.Reported("g", 0, report)))[1])
    return Row(
        f"one vertex event, {LARGE_CELLS:,} cells, to a checked plan",
        "median ≤ 2 ms",
        latency(times_ms)[0],
        statistics.median(times_ms) <= 2,
    )


def main() -> int:
    warm_up("atc")
    warm_up("exact")
    return conclude([engine_factory(), small_plants(), large_plants(), opposed_plants(), live_events()])


if __name__ == "__main__":
    sys.exit(main())
