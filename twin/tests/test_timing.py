"""Predecessors, teams and calendars in the timing function, for a job shop and for a plant."""

import random

import numpy as np
import pytest
from msgspec.structs import replace

from smcn_twin.model.order import Order
from smcn_twin.planning import check
from smcn_twin.planning.configure.live import configure
from smcn_twin.planning.offline import OfflineShop
from smcn_twin.planning.problem import Schedule, job_shop
from smcn_twin.planning.schedule.ranks import ranked
from smcn_twin.planning.timing import timed
from twin.tests.tiny_shops import random_problem
from twin.tests.world import random_plant


def with_rules(problem, needs=(), teams=(), closed=()):
    """`needs` has a job's predecessors, `teams` a mode's teams, and `closed` a resource's closed times."""
    changes = {}
    for given, rows, table, name, shape in (
        (dict(needs), problem.jobs, "needs", "needed", (-1,)),
        (dict(teams), problem.modes, "teams", "team", (-1, 2)),
        (dict(closed), problem.resources, "closed", "closed", (-1, 2)),
    ):
        rows, listed = rows.copy(), []
        for index, items in given.items():
            rows[[f"first_{name}", f"end_{name}"]][index] = len(listed), len(listed) + len(items)
            listed += items
        changes[table] = np.array(listed, float if table == "closed" else np.int64).reshape(shape)
        changes[{"needs": "jobs", "teams": "modes", "closed": "resources"}[table]] = rows
    return problem._replace(**changes)


def spans(**rules):
    """Three jobs of one operation, 10 long, each on its own machine. Resources 3 and 4 are people."""
    zeros = np.zeros(3)
    plain = job_shop(range(4), range(4), range(3), [10] * 3, np.zeros(5), zeros, zeros, zeros, [5] * 3)
    problem = with_rules(plain, **rules)
    schedule = timed(problem, Schedule(np.arange(3), zeros))
    assert check.faults(problem, schedule) == []
    assert check.faults(problem, timed(plain, schedule)) != []
    return list(zip(schedule.start.tolist(), schedule.end.tolist(), strict=True))


def test_a_job_starts_when_all_its_predecessors_have_ended():
    assert spans(needs={1: [0], 2: [0, 1]}) == [(0, 10), (10, 20), (20, 30)]


def test_a_team_of_two_works_at_two_machines_at_once():
    assert spans(teams={mode: [(3, 5)] for mode in range(3)}) == [(0, 10), (0, 10), (10, 20)]


def test_a_mode_holds_one_of_each_of_its_teams():
    assert spans(teams={0: [(3, 4)], 1: [(3, 4), (4, 5)], 2: [(4, 5)]}) == [(0, 10), (10, 20), (20, 30)]


def test_work_pauses_while_its_machine_or_its_team_is_closed():
    closed = {0: [(0, 2), (6, 9)], 1: [(10, 99)], 2: [(4, 8)], 3: [(6, 11), (17, 50)]}
    assert spans(teams={2: [(3, 4)]}, closed=closed) == [(2, 15), (0, 10), (0, 17)]


@pytest.mark.parametrize("is_plant", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_random_rules_are_kept_and_every_job_ends(seed, is_plant):
    rng = random.Random(seed)
    if is_plant:
        plant, unit = random_plant(rng), 20
        problem = OfflineShop.of_plant(plant, [Order(name, name, 3) for name in "abc"]).problem
    else:
        problem, unit = random_problem(seed, jobs=8, longest=4, machines=4), 2
    count, ops, jobs = len(problem.resources), len(problem.job), len(problem.jobs)
    people = np.zeros(3, problem.resources.dtype)
    people["is_online"], people["room"] = True, np.inf
    problem = problem._replace(
        resources=np.concatenate([problem.resources, people]).astype(people.dtype),
        available=np.append(problem.available, np.zeros(count + 3 - len(problem.available))),
    )
    teams = [(count, count + 2), (count + 2, count + 3)]

    def calendar():
        times = sorted(rng.uniform(0, 30 * unit) for _ in range(2 * rng.randint(0, 4)))
        return list(zip(times[::2], times[1::2], strict=True))

    problem = with_rules(
        problem,
        needs={job: rng.sample(range(job), rng.randint(0, min(job, 2))) for job in range(jobs)},
        teams={
            mode: rng.sample(teams, rng.randint(0, 2))
            for mode in range(problem.mode_start[0], len(problem.machine))
        },
        closed={name: calendar() for name in (*range(count), count, count + 2)},
    )
    empty = Schedule(np.full(ops, -1), np.full(ops, np.nan), np.full((ops + jobs) * is_plant, -1))
    schedule = configure(problem, ranked(problem, empty)).schedule
    if is_plant:
        schedule = replace(schedule, rank=np.array([rng.random() for _ in range(ops)]))
    schedule = timed(problem, schedule)
    assert check.faults(problem, schedule) == []
    assert np.isfinite(schedule.finish).all()
