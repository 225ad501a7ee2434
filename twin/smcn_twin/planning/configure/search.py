"""The local problem of a vertex: one option in each slot of a menu, by enumeration or by particle swarm."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.planning.configure.goal import SCORE, Goal, Total, merit, plus, total_of

HANDFUL = 4096
"""Up to this many combinations, trying them all is quicker than a swarm."""
PARTICLES = 24
MAX_FLIGHTS = 40
IDLE_FLIGHTS = 6
"""A swarm lands after this many flights without a better position."""
SCATTERED_SLOTS = 4.0
"""In how many slots, on average, a new particle differs from the first options."""
INERTIA = 0.73
PULL = 1.5
"""Both ct1 and ct2 of the paper's equation 27."""
RATE_RATIO = 1.2
"""Each particle settles under caps this much harder than the one before, so that they end apart."""
_GAIN = 1e-12


class Menu(NamedTuple):
    """Slot s has the options from start[s] up to start[s + 1]. The first of them is its present choice."""

    start: Ints
    table: Floats
    base: Total
    """What the rest of the plant adds to the chosen options."""


@kernel
def search(menu: Menu, goal: Goal, soft_rate: float, always_swarm: bool) -> Ints:
    """An option for each slot, never worse than the present choice.

    A swarm flies with the caps softened to `soft_rate` a span, so that it can cross them to reach a better
    side. Each particle's best choice then settles by exchanges: under soft caps first, then under hard ones.
    """
    combinations = 1.0
    for slot in range(len(menu.start) - 1):
        combinations *= menu.start[slot + 1] - menu.start[slot]
    if combinations <= HANDFUL and not always_swarm:
        return _enumerate(menu, goal)
    caps, targets, penalty_rate, cap_rate = goal
    found = _swarm(menu, Goal(caps, targets, penalty_rate, soft_rate), int(min(combinations, PARTICLES)))
    best = menu.start[:-1].copy()
    least = _exchange(menu, goal, best)
    for particle in range(len(found)):
        choice = found[particle]
        rate = min(soft_rate * RATE_RATIO**particle, cap_rate)
        _exchange(menu, Goal(caps, targets, penalty_rate, rate), choice)
        value = _exchange(menu, goal, choice)
        if value < least - _GAIN:
            best, least = choice, value
    return best


@kernel
def _enumerate(menu: Menu, goal: Goal) -> Ints:
    """Count through the combinations like an odometer."""
    start, table, base = menu
    choice = start[:-1].copy()
    total = total_of(base, table, choice)
    best, least = choice.copy(), merit(total, goal)
    slot = 0
    while slot < len(choice):
        wraps = choice[slot] + 1 == start[slot + 1]
        total = plus(total, table, choice[slot], -1.0)
        choice[slot] = start[slot] if wraps else choice[slot] + 1
        total = plus(total, table, choice[slot], 1.0)
        slot = slot + 1 if wraps else 0
        if not wraps and merit(total, goal) < least - _GAIN:
            best, least = choice.copy(), merit(total, goal)
    return best


@kernel
def _swarm(menu: Menu, goal: Goal, particles: int) -> Ints:
    """Fly by equations 27 and 28, and return each particle's best choice, as [particles, slots].

    A position has a real coordinate for each slot, and the nearest whole number is its option.
    """
    start, table, base = menu
    slots = len(start) - 1
    position, velocity = np.zeros((particles, slots)), np.zeros((particles, slots))
    own_best, own_merit = np.empty((particles, slots), np.int64), np.empty(particles)
    choice = np.empty(slots, np.int64)
    leader, idle = 0, 0
    for flight in range(MAX_FLIGHTS):
        idle += 1
        for particle in range(particles):
            for slot in range(slots):
                first, last = start[slot], start[slot + 1] - 1
                here = position[particle, slot]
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


@kernel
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
