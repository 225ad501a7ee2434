"""Among plans as good as a given one, find the one that moves the fewest operations.

This anneals the number of moved operations. The walk may pass through worse plans at a price, which rises
while it is among them and falls while it is not.
"""

from collections.abc import Callable
from random import Random
from typing import NamedTuple

import numpy as np

from smcn_twin.kernel import kernel
from smcn_twin.schedule.decode import Routes, decode, routes_of, schedule_of
from smcn_twin.schedule.problem import Floats, Ints, Problem, Schedule, Stop

STEPS_IN_ITERATION = 20
"""An iteration of the tabu search takes about as long as this many steps."""
OPERATIONS_BETWEEN_CLOCK_READINGS = 200_000
TEMPERATURE = 0.25
"""In moved operations."""
PRICE_STEP = 1.0005
PRICE_RANGE = (1.0, 200.0)
"""In moved operations, for a delay of one mean duration."""
_TIE = 1e-9


class _Walk(NamedTuple):
    sequence: Ints
    option: Ints
    best_sequence: Ints
    best_option: Ints
    best: Floats
    """The tardiness if it is the goal, the makespan, and the number of moved operations."""
    price: Floats
    """[1]"""


def sequence_of(problem: Problem, schedule: Schedule) -> Ints:
    """The operations by start, with one of no duration ahead of its neighbour, and each job in its order."""
    job = routes_of(problem).job
    by_time = np.argsort(2 * schedule.start + problem.duration[schedule.option], kind="stable")
    sequence = np.empty_like(by_time)
    sequence[np.argsort(job[by_time], kind="stable")] = np.arange(len(job))
    return sequence


def settle(
    problem: Problem,
    schedule: Schedule,
    home: Ints,
    floor: float,
    stop: Stop,
    seed: int,
    clock: Callable[[], float],
) -> Schedule:
    """`home` is each operation's old machine. Makespans up to `floor` are equally good."""
    deadline = None if stop.seconds is None else clock() + stop.seconds
    routes = routes_of(problem)
    sequence, option = sequence_of(problem, schedule), schedule.option
    walk = _Walk(
        sequence, option.copy(), sequence.copy(), option.copy(), np.full(3, np.inf), np.full(1, 20.0)
    )
    at_home = problem.machine == np.repeat(home, np.diff(problem.option_start))
    homeless = len(home) - np.logical_or.reduceat(at_home, problem.option_start[:-1]).sum()
    unit = float(problem.duration[option].mean()) or 1.0
    batch = max(1, OPERATIONS_BETWEEN_CLOCK_READINGS // (len(home) + len(problem.available)))
    left = np.inf if stop.iterations is None else stop.iterations * STEPS_IN_ITERATION
    random = Random(seed)
    while left > 0 and walk.best[2] > homeless and (deadline is None or clock() < deadline):
        _anneal(routes, walk, home, floor, unit, int(min(batch, left)), random.getrandbits(32))
        left -= batch
    return schedule_of(routes, walk.best_sequence, walk.best_option)


@kernel
def _anneal(
    routes: Routes, walk: _Walk, home: Ints, floor: float, unit: float, steps: int, seed: int
) -> None:
    """Each step gives one operation another place in the sequence, and perhaps another option."""
    np.random.seed(seed)
    sequence, option, best = walk.sequence, walk.option, walk.best
    start, finish, free = np.empty(len(home)), np.empty(len(routes.release)), np.empty(len(routes.available))
    moved = 0
    for op in range(len(home)):
        moved += routes.machine[option[op]] != home[op]
    excess = np.inf
    for step in range(steps + 1):
        source = target = np.random.randint(0, len(sequence))
        op = sequence[source]
        old = option[op]
        # Step 0 changes nothing: it prices the plan that the walk stands on.
        if step:
            target = _place(routes.job, sequence, source)
            option[op] = _option(routes.option_start, routes.machine, op, old, home[op])
        change = int(routes.machine[option[op]] != home[op]) - int(routes.machine[old] != home[op])
        allowance = walk.price[0] * excess - change - TEMPERATURE * np.log(1.0 - np.random.random())
        if allowance < 0:
            option[op] = old
            continue
        _shift(sequence, source, target)
        makespan, tardiness = decode(routes, sequence, option, start, finish, free)
        makespan, tardiness = max(makespan, floor), tardiness * routes.by_tardiness
        if _better(tardiness, makespan, moved + change, best):
            best[0], best[1], best[2] = tardiness, makespan, moved + change
            for index in range(len(home)):
                walk.best_sequence[index], walk.best_option[index] = sequence[index], option[index]
        delay = max(0.0, tardiness - best[0])
        for time in finish:
            delay += max(0.0, time - best[1])
        if walk.price[0] * delay / unit <= allowance:
            moved, excess = moved + change, delay / unit
        else:
            option[op] = old
            _shift(sequence, target, source)
        price = walk.price[0] * (PRICE_STEP if excess > _TIE else PRICE_STEP**-4)
        walk.price[0] = min(max(price, PRICE_RANGE[0]), PRICE_RANGE[1])


@kernel
def _better(tardiness: float, makespan: float, moved: int, best: Floats) -> bool:
    if abs(tardiness - best[0]) > _TIE:
        return bool(tardiness < best[0])
    return bool(makespan < best[1] if abs(makespan - best[1]) > _TIE else moved < best[2])


@kernel
def _place(job: Ints, sequence: Ints, source: int) -> int:
    """A random index between the neighbours in its job of the operation at `source`."""
    low = high = source
    while low > 0 and job[sequence[low - 1]] != job[sequence[source]]:
        low -= 1
    while high + 1 < len(sequence) and job[sequence[high + 1]] != job[sequence[source]]:
        high += 1
    return np.random.randint(low, high + 1)


@kernel
def _option(option_start: Ints, machine: Ints, op: int, present: int, home: int) -> int:
    """With equal chances: the present option, any option, or the one at home."""
    draw = np.random.randint(0, 3)
    if draw == 0:
        return int(np.random.randint(option_start[op], option_start[op + 1]))
    if draw == 1:
        for option in range(option_start[op], option_start[op + 1]):
            if machine[option] == home:
                return option
    return present


@kernel
def _shift(sequence: Ints, source: int, target: int) -> None:
    op, step = sequence[source], 1 if target > source else -1
    for index in range(source, target, step):
        sequence[index] = sequence[index + step]
    sequence[target] = op
