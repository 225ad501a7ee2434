"""The genetic algorithm, with the paper's fitness that favours individuals unlike the rest."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import bare_kernel, inlined, signed
from smcn_twin.chance import Dice, dice_of, uniform
from smcn_twin.kernel import kernel
from smcn_twin.network.construct import construct
from smcn_twin.network.evaluate import END, Floor, evaluate, floor_of
from smcn_twin.network.genes import between, draw, hold_late, mutate
from smcn_twin.network.problem import HOLD, OPTION, RANK, Tables
from smcn_twin.planning.problem import Stop

SIZE = 16
EPSILON = 0.01
LATE = 1000.0
"""The paper's M, as a multiple of the plan's own time."""
TIE_BREAK = 0.05
"""The weight of the parts' mean end, which guides the search among plans that end together."""
REPAIRS = 3
PATIENCE = 8
"""A population starts afresh when it has not improved for this many generations for each operation."""
_TIDY_OPERATIONS = 200_000
_ZERO, _CHILD, _BEST = signed(0), signed(SIZE), signed(SIZE + 1)
"""Numba would compile a function again for each plain integer that it is called with."""


class Population(NamedTuple):
    """After the individuals come the child that is being tried, and the best plan so far."""

    genomes: Ints
    """[SIZE + 2, 4, operations]"""
    times: Ints
    """[SIZE + 2, 4, operations]"""
    cost: Floats
    """[SIZE + 2]: the paper's Te."""
    makespan: Ints
    """[SIZE + 2]: the greatest integer for a plan that misses a deadline."""


class Found(NamedTuple):
    genome: Ints
    times: Ints
    evaluations: int


@kernel
def fitness_of(choices: Ints, cost: Floats, options: int) -> Floats:
    """`choices` is [individuals, operations], and `options` is above all of them."""
    size, loci = choices.shape
    unlike, alike = np.zeros(size), np.zeros(options)
    least, mean = np.inf, 0.0
    for locus in range(loci):
        for one in range(size):
            alike[choices[one, locus]] += 1
        for one in range(size):
            unlike[one] += (size - alike[choices[one, locus]]) / (loci * (size - 1))
        for one in range(size):
            alike[choices[one, locus]] = 0
    for one in range(size):
        least, mean = min(least, cost[one]), mean + unlike[one] / size
    for one in range(size):
        unlike[one] = (unlike[one] + EPSILON) / (mean + EPSILON) / (cost[one] / least - 1 + EPSILON)
    return unlike


@inlined
def _copy(rows: Ints, source: int, target: int, first: int, beyond: int) -> None:
    for row in range(4):
        for operation in range(first, beyond):
            rows[target, row, operation] = rows[source, row, operation]


@inlined
def _replace(people: Population, source: int, target: int) -> None:
    _copy(people.genomes, source, target, _ZERO, people.genomes.shape[2])
    _copy(people.times, source, target, _ZERO, people.genomes.shape[2])
    people.cost[target], people.makespan[target] = people.cost[source], people.makespan[source]


@bare_kernel
def _judge(tables: Tables, people: Population, floor: Floor, one: int, bar: float) -> int:
    """Evaluate, holding late steps back while the plan may yet beat `bar`. Returns the evaluations."""
    genome, times, parts = people.genomes[one], people.times[one], len(floor.phase)
    evaluations = 0
    while True:
        makespan, late = evaluate(tables, genome, floor, times)
        evaluations += 1
        cost = makespan + 1.0
        for part in range(parts):
            cost += TIE_BREAK * times[END, tables.part_start[part + 1] - 1] / parts
        if not late or cost > bar or evaluations > REPAIRS:
            break
        hold_late(tables, genome, times)
    people.cost[one] = LATE * (cost + late) if late else cost
    people.makespan[one] = 2**63 - 1 if late else makespan
    best = people.makespan[_BEST]
    if not late and (makespan < best or (makespan == best and cost <= people.cost[_BEST])):
        _replace(people, one, _BEST)
    return evaluations


@inlined
def _spin(fitness: Floats, dice: Dice) -> int:
    total = 0.0
    for each in fitness:
        total += each
    left, one = total * uniform(dice), 0
    while one < SIZE - 1 and left >= fitness[one]:
        left, one = left - fitness[one], one + 1
    return one


@bare_kernel
def _breed(tables: Tables, people: Population, floor: Floor, fitness: Floats, dice: Dice) -> int:
    """One generation. A child replaces its first parent unless it is worse. Returns the evaluations."""
    starts, parts, child, evaluations = tables.part_start, len(floor.phase), people.genomes[_CHILD], 0
    for _ in range(SIZE):
        parent, last = _spin(fitness, dice), 0
        times = people.times[parent]
        _copy(people.genomes, parent, _CHILD, _ZERO, starts[parts])
        if uniform(dice) < 0.2:
            mate, share = _spin(fitness, dice), uniform(dice) / 2
            for part in range(parts):
                if uniform(dice) < share:
                    _copy(people.genomes, mate, _CHILD, starts[part], starts[part + 1])
        if uniform(dice) < 0.2:
            for operation in range(starts[parts]):
                child[HOLD, operation] = 0
        for part in range(parts):
            if times[END, starts[part + 1] - 1] > times[END, starts[last + 1] - 1]:
                last = part
        while True:
            mutate(tables, child, times, last if uniform(dice) < 0.3 else between(dice, _ZERO, parts), dice)
            if uniform(dice) < 0.5:
                break
        evaluations += _judge(tables, people, floor, _CHILD, people.cost[parent])
        if people.cost[_CHILD] <= people.cost[parent]:
            _replace(people, _CHILD, parent)
    return evaluations


def evolve(tables: Tables, stop: Stop, seed: int, clock: Callable[[], float]) -> Found:
    """An iteration is one evaluated plan. The result always meets the deadlines."""
    until = clock() + (np.inf if stop.seconds is None else stop.seconds)
    shape, floor, dice = (SIZE + 2, 4, len(tables.options)), floor_of(tables), dice_of(seed, 0)
    genomes = np.zeros(shape, np.int64)
    people = Population(genomes, genomes.copy(), np.full(SIZE + 2, np.inf), np.full(SIZE + 2, 2**63 - 1))
    genomes[:2] = construct(tables)
    genomes[1, HOLD] = 0
    evaluations = _judge(tables, people, floor, 0, np.inf) + _judge(tables, people, floor, 1, np.inf)
    born, record, idle = 2, np.inf, 0
    while evaluations < (stop.iterations or np.inf) and clock() < until:
        if born < SIZE:
            draw(tables, genomes[born], dice)
            evaluations += _judge(tables, people, floor, born, np.inf)
            born += 1
            continue
        fitness = fitness_of(genomes[:SIZE, OPTION], people.cost, len(tables.machine))
        evaluations += _breed(tables, people, floor, fitness, dice)
        least = people.cost[:SIZE].min()
        record, idle = (least, 0) if least < record else (record, idle + 1)
        if idle > PATIENCE * shape[2]:
            born, record = 0, np.inf
    # A hold or a detour that gains nothing would only puzzle the reader.
    for row, operation in np.argwhere(genomes[_BEST, [RANK, HOLD]])[: _TIDY_OPERATIONS // shape[2]]:
        genomes[_CHILD] = genomes[_BEST]
        genomes[_CHILD, (RANK, HOLD)[row], operation] = 0
        evaluations += _judge(tables, people, floor, _CHILD, 0.0)
    return Found(genomes[_BEST], people.times[_BEST], evaluations)
