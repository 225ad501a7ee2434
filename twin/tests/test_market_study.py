"""The paper's case study: its random cases, their executed schedules, and the trends."""

from collections import Counter, defaultdict
from itertools import combinations, pairwise
from math import ceil, inf, prod
from random import Random
from statistics import fmean

import networkx as nx
import pytest

from smcn_twin.market.study.case import Size, draw_case, draw_lattice, draw_network
from smcn_twin.market.study.pictures import timetable_of
from smcn_twin.market.study.queues import Operation, Queues
from smcn_twin.market.study.run import run_case
from smcn_twin.market.study.sweep import Sweep, figures_of, measure, summarise

PLACES = [f"P{number}" for number in range(1, 31)]
CASES = [draw_case(Size(), 5, run) for run in range(8)]


def fills(values, low, high):
    """They keep to the range, and come within a fifth of both its ends."""
    values, near = list(values), (high - low) / 5
    return low <= min(values) <= low + near and high - near <= max(values) <= high


def test_providers_and_carriers_have_the_papers_ranges():
    resources = [resource for case in CASES for resource in case.resources]
    for case in CASES:
        counts = Counter(resource.provider for resource in case.resources)
        assert (list(counts), set(counts.values()), len(case.carriers)) == (PLACES, {1, 2}, 3)
    assert {len(set(each.functions)) for each in resources} == {1, 2}
    assert {function for each in resources for function in each.functions} == set(range(1, 31))
    assert {each.quantity for each in resources} == set(range(5, 11))
    assert fills((each.price for each in resources), 0.8, 1.3)
    assert fills((each.efficiency for each in resources), 0.5, 1.5)
    assert fills((each.pass_rate for each in resources), 0.8, 1.0)
    carriers = [carrier for case in CASES for carrier in case.carriers]
    assert fills((each.price for each in carriers), 0.00005, 0.0001)
    assert fills((1 / each.speed_km_h for each in carriers), 0.008, 0.01)
    assert fills((each.safety for each in carriers), 0.8, 1.0)


def test_tasks_have_the_papers_ranges():
    tasks = [task for case in CASES for task in case.tasks]
    assert [task.arrival_h for task in CASES[0].tasks] == list(range(1, 201))
    assert {len(task.subtasks) for task in tasks} == {2, 3, 4}
    assert fmean(task.enterprise is None for task in tasks) == pytest.approx(0.5, abs=0.04)
    assert fmean(task.chance < 0.3 for task in tasks) == pytest.approx(0.3, abs=0.04)
    assert fills((task.subtasks[0].kg for task in tasks), 200, 1000)
    assert fills((task.penalty_per_hour for task in tasks), 0.005, 0.01)
    assert fills((task.due_after_h for task in tasks), 30, 80)
    assert fills((each.workload_h * 60 for task in tasks for each in task.subtasks), 500 - 1e-9, 7500)
    assert {round(b.kg / a.kg, 9) for task in tasks for a, b in pairwise(task.subtasks)} == {0.8}


def test_an_enterprise_can_do_the_first_subtask_of_its_task_and_no_other():
    case = CASES[0]
    for task in filter(lambda task: task.enterprise, case.tasks):
        own = {f for each in case.resources if each.provider == task.enterprise for f in each.functions}
        assert [each.function in own for each in task.subtasks] == [True] + [False] * (len(task.subtasks) - 1)


def test_thirty_places_make_a_lattice_of_five_by_six_and_networks_of_84_roads():
    roads = draw_lattice(PLACES, Random(1))
    assert nx.is_isomorphic(nx.Graph([road[:2] for road in roads]), nx.grid_2d_graph(5, 6))
    assert fills((km for _, _, km in roads), 125, 500)
    network = nx.Graph(draw_network(PLACES, Random(1)))
    degrees = sorted(degree for _, degree in network.degree)
    assert (len(network), len(network.edges), degrees[0]) == (30, 84, 3)
    assert degrees[-1] >= 2 * degrees[15]


def test_the_carriers_roads_differ_but_share_the_lattices_distances():
    lattice = nx.Graph()
    lattice.add_weighted_edges_from(draw_lattice(PLACES, Random("roads 5 0")))
    true_km, pairs = nx.floyd_warshall(lattice), list(combinations(PLACES, 2))
    direct = []
    for carrier in CASES[0].carriers:
        assert all(carrier.km[a][b] == carrier.km[b][a] >= true_km[a][b] for a, b in pairs)
        direct.append(frozenset((a, b) for a, b in pairs if carrier.km[a][b] == true_km[a][b]))
    assert len(set(direct)) == 3
    assert all(84 <= len(each) < len(pairs) for each in direct)


def test_a_case_depends_on_its_seed_and_run_alone():
    assert draw_case(Size(), 5, 1) == CASES[1]
    assert CASES[0].tasks != CASES[1].tasks != draw_case(Size(), 6, 1).tasks
    smaller = draw_case(Size(carriers=1, steps=50), 5, 1)
    assert (smaller.tasks, smaller.carriers) == (CASES[1].tasks[:50], CASES[1].carriers[:1])


@pytest.mark.parametrize(("overtaking", "starts"), [(False, [0, 10, 13]), (True, [0, 10, 1])])
def test_a_lot_on_the_road_holds_up_the_queue_unless_it_may_be_overtaken(overtaking, starts):
    queues = Queues(overtaking)
    operations = [Operation("saw", 4, 6.0), Operation("mill", 3, 0.0), Operation("mill", 2, 0.0)]
    queues.add(operations[:2])
    queues.run_until(1)
    assert (queues.backlog_h("saw"), queues.backlog_h("mill")) == (3, 3)
    queues.add(operations[2:])
    queues.run_until(inf)
    assert [each.start_h for each in operations] == starts


@pytest.mark.parametrize("overtaking", [False, True])
@pytest.mark.parametrize("logistics", [False, True])
@pytest.mark.parametrize(("size", "run"), [(Size(steps=120), 0), (Size(4, 1, 40), 1), (Size(47, 5, 60), 2)])
def test_the_executed_schedule_is_feasible_and_its_figures_add_up(size, run, logistics, overtaking):
    case = draw_case(size, 0, run)
    jobs = run_case(case, 0.8, logistics, overtaking)
    assert [job.task for job in jobs] == [task for task in case.tasks if task.chance < 0.8]
    resources = {resource.id: resource for resource in case.resources}
    carriers = {carrier.id: carrier for carrier in case.carriers}
    awarded, found = defaultdict(list), []
    for job in jobs:
        task, winners = job.task, [resources[each.resource] for each in job.operations]
        assert task.enterprise in (None, winners[0].provider)
        targets = [*(winner.provider for winner in winners[1:]), task.destination]
        now, machining, waiting, hauling, cost, rates = task.arrival_h, 0, 0, 0, 0, []
        # The bids' waits, from what the schedule shows to have been unfinished when the task arrived.
        bid_waits = sum(
            min(end - start, max(0, end - now)) for each in winners for _, start, end in awarded[each.id]
        )
        for subtask, operation, winner, target, haul in zip(
            task.subtasks, job.operations, winners, targets, job.choice.hauls[1:], strict=True
        ):
            assert subtask.function in winner.functions
            start, work = operation.start_h, ceil(subtask.workload_h / (winner.quantity * winner.efficiency))
            assert now - 1e-9 <= start < inf
            awarded[winner.id].append((now, start, start + work))
            assert (haul is not None) == (logistics and winner.provider != target)
            km = carriers[haul.carrier].km[winner.provider][target] if haul else 0
            drive = km / carriers[haul.carrier].speed_km_h if haul else 0
            cost += winner.price * winner.quantity * work
            cost += carriers[haul.carrier].price * km * subtask.kg if haul else 0
            rates += [winner.pass_rate, carriers[haul.carrier].safety if haul else 1]
            machining, waiting, hauling = machining + work, waiting + start - now, hauling + drive
            now = start + work + drive
        assert job.choice.totals.time_s / 3600 == pytest.approx(machining + bid_waits + hauling)
        least = 0
        for index, subtask in enumerate(task.subtasks):
            able = [each for each in case.resources if subtask.function in each.functions]
            able = [each for each in able if index or task.enterprise in (None, each.provider)]
            least += ceil(subtask.workload_h / max(each.quantity * each.efficiency for each in able))
        assert job.least_machining_h == least
        late = max(0, now - task.arrival_h - task.due_after_h)
        cost *= 1 + task.penalty_per_hour * late
        found.append((machining, waiting, hauling, machining + waiting + hauling, cost, prod(rates), now))

    for queue in awarded.values():
        in_time = sorted(queue, key=lambda each: each[1])
        assert overtaking or in_time == queue
        free = 0
        for index, (there, start, end) in enumerate(in_time):
            first_lot = min(each[0] for each in in_time[index:]) if overtaking else there
            assert start == pytest.approx(max(free, first_lot)), "it overlaps, or idles without a reason"
            free = end
    *columns, deliveries = zip(*found, strict=True)
    names = "machining_h", "waiting_h", "logistics_h", "completion_h", "cost", "reliability"
    figures = figures_of(jobs)
    assert [figures[name] for name in names] == pytest.approx([fmean(column) for column in columns])
    assert figures["total_completion_h"] == pytest.approx(max(deliveries))


def test_the_chart_has_every_haul_and_no_truck_makes_two_at_once():
    jobs = run_case(draw_case(Size(steps=60), 0, 0), 1.0, True)
    moves, trips = timetable_of(jobs).moves, defaultdict(list)
    assert len(moves) == sum(haul is not None for job in jobs for haul in job.choice.hauls) > 100
    for move in moves:
        trips[move.vehicle].append((move.start, move.end))
    assert all(one[1] <= other[0] for each in trips.values() for one, other in pairwise(sorted(each)))


def test_the_trends_of_a_reduced_sweep():
    sweep = Sweep((0.1, 0.5, 1.0), Size(steps=100))
    points = summarise(sweep, [measure(sweep, run) for run in range(6)])
    for side in ([each.with_logistics for each in points], [each.without_logistics for each in points]):
        for name in ("waiting_h", "completion_h", "total_completion_h"):
            assert side[0][name].mean < side[1][name].mean < side[2][name].mean
        quiet, busy = side[0], side[2]
        rise = {name: busy[name].mean - quiet[name].mean for name in quiet}
        assert abs(rise["machining_h"]) < rise["waiting_h"] / 5
    assert all(point.difference["completion_h"].interval[0] > 0 for point in points)
