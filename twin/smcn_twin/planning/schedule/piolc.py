"""PIOLC, the pigeon-inspired optimiser with learning and crossover (Feng et al. 2022, section 4.3).

The paper leaves several things open. They are read here as follows.

- A position is two vectors of numbers from 0 to 1. Sorting the first gives the paper's sequence of job
  numbers, and the second, scaled to an operation's modes, gives its machine.
- Equation 13 would give a vector where equation 14 needs a number, so f is a pigeon's share of all fitness.
  Fitness is one over the cost.
- R (equation 16) is the share of its velocity that a pigeon keeps, since the paper calls it inertia. The
  basic algorithm's exp(-R * generation) would grow to 1 as R falls, and gives worse plans. The velocity is
  drawn to the best position by m (equation 14).
- In the landmark stage the worse half of the pigeons is dropped in each generation, and the rest move to
  their fitness-weighted centre by l (equation 15).
- The crossover's chance applies to each number of a position. Equation 17 leaves the range, so it wraps.
- Damping factors of 1 would damp nothing in equations 18 and 19. So the crossover's chance and weight are
  what starts at 1, and the factors are CHANCE_DAMPING and WEIGHT_DAMPING.
- A flight has the paper's 100 pigeons and 1000 generations. While the limit allows, another flight follows,
  with new pigeons and the same best position.
"""

from collections.abc import Callable
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.planning.problem import Problem, Schedule, Stop
from smcn_twin.planning.rules import Times, times_for
from smcn_twin.planning.timing import run_in_sequence, timed_in_order

PIGEONS = 100
GENERATIONS = 1000
LANDMARK_GENERATIONS = 6
"""Halving leaves one of the hundred pigeons after these."""
COMPASS_DAMPING = 0.87
CHANCE_DAMPING = 0.995
WEIGHT_DAMPING = 0.9995
OPERATIONS_BETWEEN_CLOCK_READINGS = 10_000

Keys = NDArray[np.float32]


class _Flock(NamedTuple):
    position: Keys
    """[pigeons, 2 * operations], as is `velocity`."""
    velocity: Keys
    fitness: Floats
    best: Keys
    best_cost: Floats
    """The tardiness, if it is the goal, and the makespan."""


def solve_piolc(problem: Problem, stop: Stop, seed: int, clock: Callable[[], float]) -> Schedule:
    """An iteration is one generation."""
    if stop.seconds is None and stop.iterations is None:
        raise ValueError("a search needs a limit in seconds or in iterations")
    deadline = inf if stop.seconds is None else clock() + stop.seconds
    times = times_for(problem)
    operations = len(problem.job)
    random = np.random.default_rng(seed)
    position, velocity = np.zeros((2, PIGEONS, 2 * operations), np.float32)
    flock = _Flock(position, velocity, np.ones(PIGEONS), position[0].copy(), np.full(2, inf))
    batch = max(1, OPERATIONS_BETWEEN_CLOCK_READINGS // max(1, operations))

    for iteration in count(1):
        generation = (iteration - 1) % GENERATIONS
        halvings = max(0, generation + 1 + LANDMARK_GENERATIONS - GENERATIONS)
        pigeons = np.argsort(-flock.fitness, kind="stable")[: PIGEONS >> halvings]
        share = flock.fitness[pigeons] / flock.fitness[pigeons].sum()
        pull = (random.random((len(pigeons), len(pigeons))) * share).sum(axis=1)
        target, inertia = flock.best, COMPASS_DAMPING**generation
        if halvings:
            target = np.average(position[pigeons], axis=0, weights=share).astype(np.float32)
            inertia, pull[:] = 0.0, pull.max()
        crossover = CHANCE_DAMPING**generation, WEIGHT_DAMPING**generation
        for first in range(0, len(pigeons), batch):
            some, draw = slice(first, first + batch), int(random.integers(2**32))
            _fly(flock, pigeons[some], target, pull[some], inertia, crossover, generation == 0, draw)
            _judge(problem, times, flock, pigeons[some])
            if late := stop.seconds is not None and clock() >= deadline:
                break
        if late or (stop.iterations is not None and iteration >= stop.iterations):
            break
    return timed_in_order(problem, *_read(problem, flock.best), iteration)


@kernel
def _fly(
    flock: _Flock,
    pigeons: Ints,
    target: Keys,
    pull: Floats,
    inertia: float,
    crossover: tuple[float, float],
    scatter: bool,
    seed: int,
) -> None:
    """Move `pigeons` towards `target`, each by its `pull`; or, with `scatter`, release them anew.

    `crossover` is its chance and its weight.
    """
    np.random.seed(seed)
    chance, weight = crossover
    for index, pigeon in enumerate(pigeons):
        position, velocity = flock.position[pigeon], flock.velocity[pigeon]
        mate = flock.position[np.random.randint(0, PIGEONS)]
        for key in range(len(position)):
            if scatter:
                position[key], velocity[key] = np.random.random(), 0.0
            else:
                velocity[key] = inertia * velocity[key] + pull[index] * (target[key] - position[key])
                moved = min(max(position[key] + velocity[key], 0.0), 1.0)
                if np.random.random() < chance:
                    moved += weight * mate[key]
                position[key] = moved - 1.0 if moved > 1.0 else moved


@kernel
def _judge(problem: Problem, times: Times, flock: _Flock, pigeons: Ints) -> None:
    """Set the fitness of `pigeons`, and keep the best position."""
    for pigeon in pigeons:
        sequence, mode = _read(problem, flock.position[pigeon])
        tardiness, makespan = run_in_sequence(problem, times, sequence, mode)
        tardiness *= problem.by_tardiness
        flock.fitness[pigeon] = 1.0 / max(tardiness + makespan, 1e-9)
        if (tardiness, makespan) <= (flock.best_cost[0], flock.best_cost[1]):
            flock.best_cost[0], flock.best_cost[1] = tardiness, makespan
            for key in range(len(flock.best)):
                flock.best[key] = flock.position[pigeon, key]


@kernel
def _read(problem: Problem, position: Keys) -> tuple[Ints, Ints]:
    """The sequence and the modes that a position stands for."""
    operations = len(problem.job)
    sequence, mode = np.argsort(position[:operations], kind="mergesort"), np.empty(operations, np.int64)
    following = problem.job_start.copy()
    for index in range(operations):
        job = problem.job[sequence[index]]
        sequence[index] = following[job]
        following[job] += 1
        first, choices = (
            problem.mode_start[index],
            problem.mode_start[index + 1] - problem.mode_start[index],
        )
        mode[index] = first + min(int(position[operations + index] * choices), choices - 1)
    return sequence, mode
