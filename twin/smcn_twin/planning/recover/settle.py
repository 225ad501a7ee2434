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
from smcn_twin.planning.problem import Problem, Schedule, Stop
from smcn_twin.planning.rules import Times, times_for
from smcn_twin.planning.schedule.open_work import sequence_of
from smcn_twin.planning.timing import run_in_sequence, timed_in_order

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
    mode: Ints
    best_sequence: Ints
    best_mode: Ints
    best: Floats
    """The tardiness if it is the goal, the makespan, and the number of moved operations."""
    climate: Floats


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
    times = times_for(problem)
    sequence, mode = sequence_of(problem, schedule), schedule.mode
    best, climate = np.full(3, np.inf), np.array(FIRST_CLIMATE)
    walk = _Walk(sequence, mode.copy(), sequence.copy(), mode.copy(), best, climate)
    at_home = problem.machine == np.repeat(home, np.diff(problem.mode_start))
    homeless = len(home) - np.logical_or.reduceat(at_home, problem.mode_start[:-1]).sum()
    unit = float(problem.duration[mode].mean()) or 1.0
    batch = max(1, OPERATIONS_BETWEEN_CLOCK_READINGS // (len(home) + len(problem.available)))
    left = np.inf if stop.iterations is None else stop.iterations * STEPS_IN_ITERATION
    random, idle = Random(seed), 0
    while left > 0 and best[2] > homeless and (deadline is None or clock() < deadline):
        record = best.tolist()
        _anneal(problem, times, walk, home, floor, unit, int(min(batch, left)), random.getrandbits(32))
        left -= batch
        idle = idle + batch if best.tolist() == record else 0
        if idle > IDLE_STEPS_FOR_OPERATION * len(home):
            walk.sequence[:], walk.mode[:], idle = walk.best_sequence, walk.best_mode, 0
            climate[:] = [low * (high / low) ** random.random() for low, high in RESTART_CLIMATES]
    return timed_in_order(problem, walk.best_sequence, walk.best_mode)


@kernel
def _anneal(
    problem: Problem, times: Times, walk: _Walk, home: Ints, floor: float, unit: float, steps: int, seed: int
) -> None:
    """Walk on for `steps`, and keep the best plan. `unit` is the mean duration."""
    np.random.seed(seed)
    sequence, mode, best = walk.sequence, walk.mode, walk.best
    moved = 0
    for op in range(len(home)):
        moved += problem.machine[mode[op]] != home[op]
    excess, temperature, price = np.inf, walk.climate[0], walk.climate[1]
    undo = np.empty((2, 4), np.int64)
    for step in range(steps + 1):
        # Step 0 changes nothing: it prices the plan that the walk stands on.
        changes, gain = (
            _propose(problem.job, problem.mode_start, problem.machine, sequence, mode, home, undo)
            if step
            else (0, 0)
        )
        allowance = price * excess + gain - temperature * np.log(1.0 - np.random.random())
        if allowance >= 0:
            tardiness, makespan = run_in_sequence(problem, times, sequence, mode)
            makespan, tardiness = max(makespan, floor), tardiness * problem.by_tardiness
            if _better(tardiness, makespan, moved - gain, best):
                best[0], best[1], best[2] = tardiness, makespan, moved - gain
                for index in range(len(home)):
                    walk.best_sequence[index], walk.best_mode[index] = sequence[index], mode[index]
            delay = max(0.0, tardiness - best[0])
            for time in times.finish:
                delay += max(0.0, time - best[1])
            if price * delay / unit <= allowance:
                moved, excess, changes = moved - gain, delay / unit, 0
        for change in range(changes - 1, -1, -1):
            mode[undo[change, 0]] = undo[change, 1]
            _shift(sequence, undo[change, 3], undo[change, 2])
        price = price * PRICE_STEP if excess > _TIE else price / PRICE_STEP
        price = walk.climate[1] = min(max(price, PRICE_RANGE[0]), PRICE_RANGE[1])


@kernel
def _propose(
    job: Ints, mode_start: Ints, machine: Ints, sequence: Ints, mode: Ints, home: Ints, undo: Ints
) -> tuple[int, int]:
    """Give an operation another place and perhaps another mode. Its new neighbour may then make way.

    Returns the number of changes, and how many fewer operations are moved. `undo` gets a row for each
    change: the operation, its old mode, and its old and new index.
    """
    source, gain = np.random.randint(0, len(sequence)), 0
    for change in range(len(undo)):
        op, target = sequence[source], _place(job, sequence, source)
        old = mode[op]
        swaps = change > 0 and np.random.random() < 0.5
        mode[op] = _mode(mode_start, machine, op, old, machine[undo[0, 1]] if swaps else home[op])
        gain += int(machine[old] != home[op]) - int(machine[mode[op]] != home[op])
        undo[change, 0], undo[change, 1], undo[change, 2], undo[change, 3] = op, old, source, target
        _shift(sequence, source, target)
        if change or mode[op] == old or np.random.random() > EJECTION_CHANCE:
            break
        way = 2 * np.random.randint(0, 2) - 1
        source = target + way
        while 0 <= source < len(sequence) and machine[mode[sequence[source]]] != machine[mode[op]]:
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
def _mode(mode_start: Ints, machine: Ints, op: int, present: int, wanted: int) -> int:
    """With equal chances: the present mode, any mode, or one on the `wanted` machine."""
    draw = np.random.randint(0, 3)
    if draw == 0:
        return int(np.random.randint(mode_start[op], mode_start[op + 1]))
    if draw == 1:
        for mode in range(mode_start[op], mode_start[op + 1]):
            if machine[mode] == wanted:
                return mode
    return present


@kernel
def _shift(sequence: Ints, source: int, target: int) -> None:
    op, step = sequence[source], 1 if target > source else -1
    for index in range(source, target, step):
        sequence[index] = sequence[index + step]
    sequence[target] = op
