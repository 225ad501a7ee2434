"""Among plans as good as a given one, find the one that moves the fewest operations.

This anneals the number of moved operations. The walk may pass through worse plans at a price, which rises
while it is among them and falls while it is not. When it gains nothing for a while, it starts again from
its best plan at a low price, which draws the operations back to their old machines.
"""

from collections.abc import Callable
from random import Random
from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.planning.schedule.decode import Routes, decode, routes_of, schedule_of
from smcn_twin.planning.schedule.problem import Problem, Schedule, Stop

STEPS_IN_ITERATION = 20
"""An iteration of the tabu search takes about as long as this many steps."""
OPERATIONS_BETWEEN_CLOCK_READINGS = 100_000
IDLE_STEPS_FOR_OPERATION = 300
EJECTION_CHANCE = 0.6
FIRST_CLIMATE = (0.25, 20.0)
"""The temperature, and the price of a delay of one mean duration. Both are in moved operations."""
RESTART_CLIMATES = ((0.6, 1.3), (3.0, 10.0))
"""The range of each."""
PRICE_STEP = 1.0005
PRICE_RANGE = (0.1, 200.0)
_TIE = 1e-9


class _Walk(NamedTuple):
    sequence: Ints
    option: Ints
    best_sequence: Ints
    best_option: Ints
    best: Floats
    """The tardiness if it is the goal, the makespan, and the number of moved operations."""
    climate: Floats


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
    best, climate = np.full(3, np.inf), np.array(FIRST_CLIMATE)
    walk = _Walk(sequence, option.copy(), sequence.copy(), option.copy(), best, climate)
    at_home = problem.machine == np.repeat(home, np.diff(problem.option_start))
    homeless = len(home) - np.logical_or.reduceat(at_home, problem.option_start[:-1]).sum()
    unit = float(problem.duration[option].mean()) or 1.0
    batch = max(1, OPERATIONS_BETWEEN_CLOCK_READINGS // (len(home) + len(problem.available)))
    left = np.inf if stop.iterations is None else stop.iterations * STEPS_IN_ITERATION
    random, idle = Random(seed), 0
    while left > 0 and best[2] > homeless and (deadline is None or clock() < deadline):
        record = best.tolist()
        _anneal(routes, walk, home, floor, unit, int(min(batch, left)), random.getrandbits(32))
        left -= batch
        idle = idle + batch if best.tolist() == record else 0
        if idle > IDLE_STEPS_FOR_OPERATION * len(home):
            walk.sequence[:], walk.option[:], idle = walk.best_sequence, walk.best_option, 0
            climate[:] = [low * (high / low) ** random.random() for low, high in RESTART_CLIMATES]
    return schedule_of(routes, walk.best_sequence, walk.best_option)


@kernel
def _anneal(
    routes: Routes, walk: _Walk, home: Ints, floor: float, unit: float, steps: int, seed: int
) -> None:
    """Walk on for `steps`, and keep the best plan. `unit` is the mean duration."""
    np.random.seed(seed)
    sequence, option, best = walk.sequence, walk.option, walk.best
    start, finish, free = np.empty(len(home)), np.empty(len(routes.release)), np.empty(len(routes.available))
    moved = 0
    for op in range(len(home)):
        moved += routes.machine[option[op]] != home[op]
    excess, temperature, price = np.inf, walk.climate[0], walk.climate[1]
    undo = np.empty((2, 4), np.int64)
    for step in range(steps + 1):
        # Step 0 changes nothing: it prices the plan that the walk stands on.
        changes, gain = _propose(routes, sequence, option, home, undo) if step else (0, 0)
        allowance = price * excess + gain - temperature * np.log(1.0 - np.random.random())
        if allowance >= 0:
            makespan, tardiness = decode(routes, sequence, option, start, finish, free)
            makespan, tardiness = max(makespan, floor), tardiness * routes.by_tardiness
            if _better(tardiness, makespan, moved - gain, best):
                best[0], best[1], best[2] = tardiness, makespan, moved - gain
                for index in range(len(home)):
                    walk.best_sequence[index], walk.best_option[index] = sequence[index], option[index]
            delay = max(0.0, tardiness - best[0])
            for time in finish:
                delay += max(0.0, time - best[1])
            if price * delay / unit <= allowance:
                moved, excess, changes = moved - gain, delay / unit, 0
        for change in range(changes - 1, -1, -1):
            option[undo[change, 0]] = undo[change, 1]
            _shift(sequence, undo[change, 3], undo[change, 2])
        price = price * PRICE_STEP if excess > _TIE else price / PRICE_STEP
        price = walk.climate[1] = min(max(price, PRICE_RANGE[0]), PRICE_RANGE[1])


@kernel
def _propose(routes: Routes, sequence: Ints, option: Ints, home: Ints, undo: Ints) -> tuple[int, int]:
    """Give an operation another place and perhaps another option. Its new neighbour may then make way.

    Returns the number of changes, and how many fewer operations are moved. `undo` gets a row for each
    change: the operation, its old option, and its old and new index.
    """
    machine, source, gain = routes.machine, np.random.randint(0, len(sequence)), 0
    for change in range(len(undo)):
        op, target = sequence[source], _place(routes.job, sequence, source)
        old = option[op]
        swaps = change > 0 and np.random.random() < 0.5
        option[op] = _option(
            routes.option_start, machine, op, old, machine[undo[0, 1]] if swaps else home[op]
        )
        gain += int(machine[old] != home[op]) - int(machine[option[op]] != home[op])
        undo[change, 0], undo[change, 1], undo[change, 2], undo[change, 3] = op, old, source, target
        _shift(sequence, source, target)
        if change or option[op] == old or np.random.random() > EJECTION_CHANCE:
            break
        way = 2 * np.random.randint(0, 2) - 1
        source = target + way
        while 0 <= source < len(sequence) and machine[option[sequence[source]]] != machine[option[op]]:
            source += way
        if not 0 <= source < len(sequence):
            break
    return change + 1, gain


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
def _option(option_start: Ints, machine: Ints, op: int, present: int, wanted: int) -> int:
    """With equal chances: the present option, any option, or one on the `wanted` machine."""
    draw = np.random.randint(0, 3)
    if draw == 0:
        return int(np.random.randint(option_start[op], option_start[op + 1]))
    if draw == 1:
        for option in range(option_start[op], option_start[op + 1]):
            if machine[option] == wanted:
                return option
    return present


@kernel
def _shift(sequence: Ints, source: int, target: int) -> None:
    op, step = sequence[source], 1 if target > source else -1
    for index in range(source, target, step):
        sequence[index] = sequence[index + step]
    sequence[target] = op
