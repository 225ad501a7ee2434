"""Recoveries against an independent check, and against trying every plan."""

from itertools import count, permutations
from math import inf
from random import Random

import pytest

from smcn_twin.planning.check import faults
from smcn_twin.planning.problem import Stop
from smcn_twin.planning.recover.improve import Effort
from smcn_twin.planning.recover.strategies import StrandedError, recover
from smcn_twin.planning.schedule.piolc import solve_piolc
from twin.tests.tiny_shops import every_outcome, random_problem, stopped_clock, value_of


class Incident:
    def __init__(self, seed, problem, most_failures):
        random = Random(seed)
        self.problem, self.seed = problem, seed
        self.before = solve_piolc(problem, Stop(iterations=3), seed, stopped_clock)
        self.at = round(random.random() ** 2 * self.before.makespan * 1.1)
        failed = random.sample(range(len(problem.available)), random.randint(1, most_failures))
        self.failures = {machine: random.choice([0, 1, 2.5, 4, 7, 12, None]) for machine in failed}
        self.crews = random.choice([1, 1, 2, None])
        self.home = problem.machine[self.before.mode].tolist()
        self.fixed = {
            op: (mode, start)
            for op, (mode, start) in enumerate(zip(self.before.mode, self.before.start, strict=True))
            if start < self.at - 1e-6
            and not (self.home[op] in failed and start + problem.duration[mode] > self.at + 1e-6)
        }

    def recover(self, strategy, stop=None, clock=stopped_clock):
        terms = self.problem, self.before, self.at, self.failures, self.crews, strategy
        return recover(*terms, Effort(stop or Stop(iterations=400), clock, self.seed, workers=1))

    def moved(self, machines):
        return sum(now != then for now, then in zip(machines, self.home, strict=True))

    def returns(self, strategy):
        """For each order of repairs, when each failed machine is back."""
        timed = [
            name for name, time in self.failures.items() if time is not None and strategy != "reschedule"
        ]
        for order in permutations(timed):
            back, crews = dict.fromkeys(self.failures, inf), [self.at] * (self.crews or len(timed))
            for machine in order:
                crews.sort()
                back[machine] = crews[0] = crews[0] + self.failures[machine]
            yield back

    def check(self, outcome, strategy):
        after, repairs = outcome.schedule, outcome.repairs
        machines = self.problem.machine[after.mode].tolist()
        back = {repair.machine: repair.end for repair in repairs}
        assert faults(self.problem, after) == []
        for op, machine in enumerate(machines):
            if op in self.fixed:
                assert (after.mode[op], after.start[op]) == self.fixed[op]
            else:
                assert after.start[op] >= (back.get(machine, inf) if machine in self.failures else self.at)
        for repair in repairs:
            assert repair.start >= self.at
            assert repair.end - repair.start == self.failures[repair.machine]
            assert sum(other.start <= repair.start < other.end for other in repairs) <= (self.crews or inf)
        assert outcome.merit.moved == self.moved(machines)
        assert not (strategy == "repair" and outcome.merit.moved)
        assert not (strategy == "reschedule" and repairs)


@pytest.mark.parametrize("strategy", ["dual", "reschedule"])
def test_small_cases_have_the_best_plan_and_then_the_fewest_moves(strategy):
    for seed in range(80):
        case = Incident(seed, random_problem(seed), 2)
        exact = [
            (value, case.moved(machines))
            for back in case.returns(strategy)
            for value, machines in every_outcome(case.problem, case.fixed, case.at, back)
        ]
        if not exact:
            with pytest.raises(StrandedError):
                case.recover(strategy)
            continue
        outcome = case.recover(strategy)
        case.check(outcome, strategy)
        value = value_of(case.problem, outcome.schedule.makespan, outcome.schedule.tardiness)
        assert (value, outcome.merit.moved) == min(exact), seed


def test_larger_cases_are_feasible_and_dual_is_never_worse_than_waiting():
    compared = 0
    for seed in range(60):
        case, values = Incident(seed, random_problem(seed, jobs=9, longest=5, machines=7), 7), {}
        for strategy in ("repair", "dual", "reschedule"):
            try:
                outcome = case.recover(strategy, Stop(iterations=40))
            except StrandedError:
                continue
            case.check(outcome, strategy)
            values[strategy] = value_of(case.problem, outcome.schedule.makespan, outcome.schedule.tardiness)
        if "repair" in values:
            assert values["dual"] <= values["repair"]
            compared += 1
    assert compared > 20


@pytest.mark.parametrize("seconds", [0.0, 200.0])
def test_any_time_limit_gives_a_plan(seconds):
    case = Incident(1, random_problem(1, jobs=9, longest=5, machines=7), 1)
    case.at, case.fixed, case.failures, case.crews = 0, {}, {0: 3, 1: 5, 2: 9}, 1
    case.check(case.recover("dual", Stop(seconds), count().__next__), "dual")
