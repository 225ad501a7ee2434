"""Analytical target cascading over three levels: the plant, its systems, and their groups.

A parent sets each child a target, and the child responds with the totals of its best choice. A child's local
objective is its score + multipliers · response + Σ stiffness · (target - response)², the last term being
the deviation of the paper's equation 19.
"""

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
from smcn_twin.planning.configure.search import Menu, swarm

MAX_ITERATIONS = 60
TOLERANCE = 1e-6
"""The ε of equation 29: iterations end once the plant's objective changes by less than this share."""
FIRST_STIFFNESS = 0.5
STIFFENING = 1.2

PLANT, MULTIPLIERS, SYSTEMS = 0, 1, 2
"""The lines of an iteration's record. Each system has one from `SYSTEMS` on, and the groups' are the last."""


class Tree(NamedTuple):
    table: Floats
    group_start: Ints
    vertex: Ints
    members: Ints
    """The groups, in the order of their systems."""
    system_start: Ints
    """System s has the members from system_start[s] up to system_start[s + 1]."""


@inner_kernel
def cascade(
    tree: Tree, goal: Goal, rows: Ints, always_swarm: bool, record: Floats
) -> tuple[Ints, Four, int, bool]:
    """Iterate from `rows`, which is overwritten.

    Return the best rows seen, the multipliers with the highest Lagrangian bound, the number of iterations,
    and whether equation 29 ended them, which it does only within the caps. `record` is empty, or is
    [iterations, lines, 5]. It receives the multipliers, each group's target and row, and how far the plant's
    and each system's target lie above their last responses.
    """
    table, group_start, vertex, members, system_start = tree
    multipliers, stiffness = np.zeros(4), _first_stiffness(tree, goal)
    response, local = total_of(NOTHING, table, rows), np.empty(len(table))
    best_rows, least = rows.copy(), merit(response, goal)
    best_prices, best_bound, previous = _four(multipliers), -np.inf, np.inf
    deviations = np.zeros(4)
    for iteration in range(MAX_ITERATIONS):
        prices, weights = _four(multipliers), _four(stiffness)
        bound = -allowance(goal, prices)
        # Children are asked in turn, each for its parent's target less what its siblings last responded.
        # So a child's deviation is the plant's, were the child's response to change and no other.
        for system in range(len(system_start) - 1):
            _set_deviations(goal, response, prices, weights, deviations)
            deviation = (deviations[0], deviations[1], deviations[2], deviations[3], 0.0)
            groups = members[system_start[system] : system_start[system + 1]]
            if len(record):
                for k in range(4):
                    record[iteration, SYSTEMS + system, k] = -deviation[k]
                    if system == 0:
                        record[iteration, PLANT, k], record[iteration, MULTIPLIERS, k] = (
                            -deviation[k],
                            prices[k],
                        )
            for group in groups:
                first, end = group_start[group], group_start[group + 1]
                others = plus(deviation, table, rows[group], -1.0)
                new, lowest = _respond(table, first, end, others, prices, weights, local)
                if always_swarm:
                    new = swarm_group(local, vertex, first, end)
                if len(record):
                    for k in range(5):
                        record[iteration, group - len(rows), k] = -others[k] if k < SCORE else new
                if new != rows[group]:
                    deviation = plus(others, table, new, 1.0)
                    response = plus(plus(response, table, rows[group], -1.0), table, new, 1.0)
                    rows[group] = new
                bound += lowest
        if merit(response, goal) < least:
            best_rows, least = rows.copy(), merit(response, goal)
        if bound > best_bound:
            best_prices, best_bound = prices, bound
        _set_deviations(goal, response, prices, weights, deviations)
        objective, meets = response[SCORE], True
        for k in range(4):
            meets &= response[k] <= goal.caps[k]
            objective += (prices[k] + weights[k] * deviations[k]) * deviations[k]
            objective += goal.penalty_rate * max(response[k] - deviations[k] - goal.targets[k], 0.0)
            ceiling = goal.penalty_rate if goal.caps[k] == np.inf else np.inf
            multipliers[k] = min(max(prices[k] + 2 * weights[k] * deviations[k], 0.0), ceiling)
            stiffness[k] *= STIFFENING
        if meets and abs(objective - previous) <= TOLERANCE * abs(previous) < np.inf:
            return best_rows, best_prices, iteration + 1, True
        previous = objective
    return best_rows, best_prices, MAX_ITERATIONS, False


@inner_kernel
def _four(values: Floats) -> Four:
    return values[0], values[1], values[2], values[3]


@inner_kernel
def _first_stiffness(tree: Tree, goal: Goal) -> Floats:
    """Weigh each KPI's deviation by how far the plant can move it, so that size and units do not matter.

    A KPI that has no limit, or that no choice changes, gets no weight.
    """
    reach = np.zeros(5)
    for group in range(len(tree.members)):
        for column in range(5):
            low, high = np.inf, -np.inf
            for row in range(tree.group_start[group], tree.group_start[group + 1]):
                low, high = min(low, tree.table[row, column]), max(high, tree.table[row, column])
            reach[column] += high - low
    stiffness = np.zeros(4)
    for k in range(4):
        if reach[k] > 0 and min(goal.caps[k], goal.targets[k]) < np.inf:
            stiffness[k] = FIRST_STIFFNESS * (reach[SCORE] or 1.0) / (reach[k] * reach[k])
    return stiffness


@inner_kernel
def _set_deviations(goal: Goal, response: Total, prices: Four, weights: Four, deviations: Floats) -> None:
    """Solve the plant's local problem, whose target is the totals nearest the response that its limits allow.

    `deviations` receives the response less that target.
    """
    for k in range(4):
        if weights[k] > 0:
            wish = response[k] + prices[k] / (2 * weights[k])
            if wish > goal.targets[k]:
                wish = max(goal.targets[k], wish - goal.penalty_rate / (2 * weights[k]))
            deviations[k] = response[k] - min(wish, goal.caps[k])


@inner_kernel
def _respond(
    table: Floats, first: int, end: int, others: Total, prices: Four, weights: Four, local: Floats
) -> tuple[int, float]:
    """Return a group's row with the least local objective, and its least priced score.

    The group's target is minus `others`. `local` receives each row's local objective.
    """
    best, least, lowest = first, np.inf, np.inf
    for row in range(max(first, 0), end):
        value = priced(table, row, prices)
        lowest = min(lowest, value)
        a, b, c, d, _ = plus(others, table, row, 1.0)
        value += (weights[0] * a * a + weights[1] * b * b) + (weights[2] * c * c + weights[3] * d * d)
        local[row] = value
        best, least = row if value < least else best, min(least, value)
    return best, lowest


@inner_kernel
def swarm_group(local: Floats, vertex: Ints, first: int, end: int) -> int:
    """The row with the least `local` objective, by one swarm at each device and then one at their parent."""
    size = end - first
    # The options are the rows, followed by those that the devices offer.
    table, option_row = np.zeros((2 * size, 5)), np.empty(2 * size, np.int64)
    start, choice, offered = np.zeros(2, np.int64), np.zeros(1, np.int64), size
    for option in range(size + 1):
        row = first + option
        if row < end:
            table[option, SCORE], option_row[option] = local[row], row
        if row + 1 >= end or vertex[row + 1] != vertex[row]:
            start[0], start[1], choice[0] = start[1], option + 1 if row < end else offered, start[1]
            swarm(Menu(start, table, NOTHING), Goal(UNLIMITED, UNLIMITED, 0.0, 0.0), 0.0, choice)
            if row < end:
                table[offered, SCORE], option_row[offered] = table[choice[0], SCORE], option_row[choice[0]]
                offered += 1
    return int(option_row[choice[0]])
