"""The local problem of a vertex: one option in each slot of a menu, by branch and bound or by swarm."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.planning.configure.goal import (
    NOTHING,
    SCORE,
    UNLIMITED,
    Four,
    Goal,
    Total,
    allowance,
    merit,
    plus,
    priced,
    total_of,
)
from smcn_twin.planning.configure.inner_kernel import inner_kernel

PARTICLES = 24
MAX_FLIGHTS = 40
IDLE_FLIGHTS = 6
"""A swarm lands after this many flights without a better position."""
SCATTERED_SLOTS = 4.0
"""In how many slots, on average, a new particle differs from the present choice."""
INERTIA = 0.73
PULL = 1.5
"""Both ct1 and ct2 of the paper's equation 27."""
RATE_RATIO = 1.2
"""Each particle settles under caps this much harder than the one before, so that they end apart."""
_GAIN = 1e-11


class Menu(NamedTuple):
    """Slot s has the options from start[s] up to start[s + 1]."""

    start: Ints
    table: Floats
    base: Total
    """What the rest of the plant adds to the chosen options."""


@inner_kernel
def branch(menu: Menu, goal: Goal, multipliers: Four, choice: Ints, nodes: int) -> bool:
    """Improve `choice` in place, depth first, to the best one that meets the caps.

    Return whether `nodes` were enough to prove it the best, or that there is none. Each slot's options must
    be in the order of their priced scores.
    """
    start, table, base = menu
    slots = len(choice)
    # Row s holds the least that the base and the slots from s on can add, or what the slots before s have.
    floor, taken, most = np.zeros((slots + 1, 5)), np.zeros((slots + 1, 5)), np.zeros(5)
    for column in range(5):
        floor[slots, column] = most[column] = base[column]
        for slot in range(slots - 1, -1, -1):
            low, high = np.inf, -np.inf
            for option in range(start[slot], start[slot + 1]):
                low, high = min(low, table[option, column]), max(high, table[option, column])
            floor[slot, column] = floor[slot + 1, column] + low
            most[column] += high
    # The Lagrangian bound, but for the priced scores of the slots before each one.
    bound = np.zeros(slots + 1)
    bound[slots] = priced(floor, slots, multipliers) - allowance(goal, multipliers)
    for slot in range(slots - 1, -1, -1):
        bound[slot] = bound[slot + 1] + priced(table, start[slot], multipliers)
    # A choice that breaks a cap prunes nothing, but none that meets them is worse than this.
    worst = merit(
        (most[0], most[1], most[2], most[3], most[4]), Goal(UNLIMITED, goal.targets, goal.penalty_rate, 0.0)
    )
    least = min(merit(total_of(base, table, choice), goal), worst + 1e-6)
    untried, slot = start.copy(), 0
    while 0 <= slot < slots and nodes > 0:
        option, below = untried[slot], slot + 1
        if option < start[below]:
            for column in range(5):
                taken[below, column] = taken[slot, column] + table[option, column]
        if option == start[below] or priced(taken, below, multipliers) + bound[below] >= least - _GAIN:
            untried[slot], slot = start[slot], slot - 1
            continue
        untried[slot], nodes = option + 1, nodes - 1
        value = merit(plus(plus(NOTHING, taken, below, 1.0), floor, below, 1.0), goal)
        if value < least - _GAIN and below < slots:
            slot = below
        elif value < least - _GAIN:
            least = value
            for each in range(slots):
                choice[each] = untried[each] - 1
    return bool(nodes > 0)


@inner_kernel
def swarm(menu: Menu, goal: Goal, soft_rate: float, choice: Ints) -> None:
    """Improve `choice` in place by particle swarm.

    The swarm flies with the caps softened to `soft_rate` a span, so that it can cross them to reach a better
    side. Each particle's best choice then settles by exchanges: under soft caps first, then under hard ones.
    """
    caps, targets, penalty_rate, cap_rate = goal
    found = _fly(menu, Goal(caps, targets, penalty_rate, soft_rate), choice)
    least, rate = _exchange(menu, goal, choice), soft_rate
    for particle in range(len(found)):
        _exchange(menu, Goal(caps, targets, penalty_rate, min(rate, cap_rate)), found[particle])
        value, rate = _exchange(menu, goal, found[particle]), rate * RATE_RATIO
        if value < least - _GAIN:
            least = value
            for slot in range(len(choice)):
                choice[slot] = found[particle, slot]


@inner_kernel
def _fly(menu: Menu, goal: Goal, present: Ints) -> Ints:
    """Fly by equations 27 and 28, and return each particle's best choice, as [particles, slots].

    A position has a real coordinate for each slot, and the nearest whole number is its option.
    """
    start, table, base = menu
    slots, particles = len(present), 1
    for slot in range(slots):
        particles = min(particles * (start[slot + 1] - start[slot]), PARTICLES)
    position, velocity = np.zeros((particles, slots)), np.zeros((particles, slots))
    own_best, own_merit = np.empty((particles, slots), np.int64), np.empty(particles)
    choice = np.empty(slots, np.int64)
    leader, idle = 0, 0
    for flight in range(MAX_FLIGHTS):
        idle += 1
        for particle in range(particles):
            for slot in range(slots):
                first, last = start[slot], start[slot + 1] - 1
                here = position[particle, slot] if flight > 0 else float(present[slot])
                if flight > 0:
                    velocity[particle, slot] = (
                        INERTIA * velocity[particle, slot]
                        + PULL * np.random.random() * (own_best[particle, slot] - here)
                        + PULL * np.random.random() * (own_best[leader, slot] - here)
                    )
                    here += velocity[particle, slot]
                elif particle > 0 and np.random.random() * slots < SCATTERED_SLOTS:
                    here = first + np.random.random() * (last - first + 1) - 0.5
                position[particle, slot] = min(max(here, first), last)
                choice[slot] = int(position[particle, slot] + 0.5)
            value = merit(total_of(base, table, choice), goal)
            if flight == 0 or value < own_merit[particle]:
                own_merit[particle] = value
                for slot in range(slots):
                    own_best[particle, slot] = choice[slot]
                if value <= own_merit[leader]:
                    leader, idle = particle, 0
        if idle == IDLE_FLIGHTS:
            break
    return own_best


@inner_kernel
def _exchange(menu: Menu, goal: Goal, choice: Ints) -> float:
    """Change one or two slots of `choice` at a time while that gains, and return its merit.

    At a cap, a gain in one slot has to be paid for in another, and a swarm seldom hits both at once.
    """
    start, table, base = menu
    while True:
        total = total_of(base, table, choice)
        value = merit(total, goal)
        least = value - _GAIN * (1.0 + abs(value))
        move = (-1, -1, -1, -1)
        for slot in range(len(choice)):
            without = plus(total, table, choice[slot], -1.0)
            for option in range(start[slot], start[slot + 1]):
                if option == choice[slot]:
                    continue
                once = plus(without, table, option, 1.0)
                if merit(once, goal) < least:
                    least, move = merit(once, goal), (slot, option, slot, option)
                for other in range(slot):
                    rest = plus(once, table, choice[other], -1.0)
                    for second in range(start[other], start[other + 1]):
                        if rest[SCORE] + table[second, SCORE] < least:
                            twice = merit(plus(rest, table, second, 1.0), goal)
                            if twice < least:
                                least, move = twice, (slot, option, other, second)
        if move[0] < 0:
            return value
        choice[move[0]], choice[move[2]] = move[1], move[3]
        if merit(total_of(base, table, choice), goal) >= value:
            # The gain was rounding, magnified by a cap's steep price; going on could cycle.
            return value
