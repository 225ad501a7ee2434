"""Analytical target cascading over three levels: the plant, its systems, and their groups.

A parent sets each child a target, and the child responds with the totals of its best choice. A child's local
objective is its score + multipliers · response + Σ stiffness · (target - response)², the last term being
the deviation of the paper's equation 19.
"""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.planning.configure.goal import (
    NOTHING,
    SCORE,
    UNLIMITED,
    Goal,
    Total,
    merit,
    plus,
    price_rows,
    total_of,
)
from smcn_twin.planning.configure.search import Menu, search

MAX_ITERATIONS = 60
TOLERANCE = 1e-6
"""The ε of equation 29: iterations end once the plant's objective changes by less than this share."""
FIRST_STIFFNESS = 0.5
STIFFENING = 1.08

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


@kernel
def cascade(
    tree: Tree, goal: Goal, rows: Ints, always_swarm: bool, record: Floats
) -> tuple[Ints, Floats, int, bool]:
    """Iterate from `rows`, which is overwritten.

    Return the best rows seen, the multipliers with the highest bound, the number of iterations, and whether
    equation 29 ended them. `record` is empty, or is [iterations, lines, 5] and receives each vertex's target,
    followed by a group's row.
    """
    table = tree.table
    multipliers, stiffness = np.zeros(4), _first_stiffness(tree, goal)
    target, scratch = np.zeros(4), np.empty(len(table))
    response = total_of(NOTHING, table, rows)
    best_rows, least = rows.copy(), merit(response, goal)
    best_multipliers, bound = multipliers.copy(), response[SCORE]
    previous = np.inf
    for iteration in range(1, MAX_ITERATIONS + 1):
        response = _ask_systems(
            tree,
            goal,
            rows,
            response,
            multipliers,
            stiffness,
            scratch,
            always_swarm,
            record[iteration - 1 : iteration],
        )
        _set_plant_target(goal, response, multipliers, stiffness, target)
        objective = response[SCORE]
        for k in range(4):
            deviation = response[k] - target[k]
            objective += (multipliers[k] + stiffness[k] * deviation) * deviation
            objective += goal.penalty_rate * max(target[k] - goal.targets[k], 0.0)
            ceiling = goal.penalty_rate if goal.caps[k] == np.inf else np.inf
            multipliers[k] = min(max(multipliers[k] + 2 * stiffness[k] * deviation, 0.0), ceiling)
            stiffness[k] *= STIFFENING
        if merit(response, goal) < least:
            best_rows, least = rows.copy(), merit(response, goal)
        new_bound = price_rows(table, tree.group_start, goal, multipliers, scratch)
        if new_bound > bound:
            best_multipliers, bound = multipliers.copy(), new_bound
        if abs(objective - previous) <= TOLERANCE * abs(previous) < np.inf:
            return best_rows, best_multipliers, iteration, True
        previous = objective
    return best_rows, best_multipliers, MAX_ITERATIONS, False


@kernel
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


@kernel
def _set_plant_target(
    goal: Goal, response: Total, multipliers: Floats, stiffness: Floats, target: Floats
) -> None:
    """The plant's local problem, in closed form: the totals nearest the response that its limits allow."""
    for k in range(4):
        target[k] = response[k]
        if stiffness[k] > 0:
            wish = response[k] + multipliers[k] / (2 * stiffness[k])
            if wish > goal.targets[k]:
                wish = max(goal.targets[k], wish - goal.penalty_rate / (2 * stiffness[k]))
            target[k] = min(wish, goal.caps[k])


@kernel
def _ask_systems(
    tree: Tree,
    goal: Goal,
    rows: Ints,
    response: Total,
    multipliers: Floats,
    stiffness: Floats,
    local: Floats,
    always_swarm: bool,
    record: Floats,
) -> Total:
    """Send targets down and responses up once, and return the plant's new response.

    Children are asked in turn. Each one's target is its parent's, less what its siblings last responded.
    """
    table, group_start, vertex, members, system_start = tree
    target, group_target = np.zeros(4), np.zeros(4)
    for system in range(len(system_start) - 1):
        system_response = NOTHING
        for member in range(system_start[system], system_start[system + 1]):
            system_response = plus(system_response, table, rows[members[member]], 1.0)
        _set_plant_target(goal, response, multipliers, stiffness, target)
        for k in range(4):
            if len(record) and system == 0:
                record[0, PLANT, k], record[0, MULTIPLIERS, k] = target[k], multipliers[k]
            target[k] -= response[k] - system_response[k]
            if len(record):
                record[0, SYSTEMS + system, k] = target[k]
        for member in range(system_start[system], system_start[system + 1]):
            group = members[member]
            first, end, old = group_start[group], group_start[group + 1], rows[group]
            for k in range(4):
                group_target[k] = target[k] - (system_response[k] - table[old, k])
            new = first
            for row in range(first, end):
                value = table[row, SCORE]
                for k in range(4):
                    deviation = table[row, k] - group_target[k]
                    value += multipliers[k] * table[row, k] + stiffness[k] * deviation * deviation
                local[row] = value
                if value < local[new]:
                    new = row
            if always_swarm:
                new = swarm_group(local, vertex, first, end)
            rows[group] = new
            if len(record):
                for k in range(5):
                    record[0, group - len(rows), k] = group_target[k] if k < SCORE else new
            system_response = plus(plus(system_response, table, old, -1.0), table, new, 1.0)
            response = plus(plus(response, table, old, -1.0), table, new, 1.0)
    return response


@kernel
def swarm_group(local: Floats, vertex: Ints, first: int, end: int) -> int:
    """The row with the least `local` objective, by one swarm at each device and one at their parent."""
    offered, values = np.empty(end - first, np.int64), np.empty(end - first)
    devices = 0
    for row in range(first, end):
        if row + 1 == end or vertex[row + 1] != vertex[row]:
            offered[devices] = first + _swarm_least(local[first : row + 1])
            values[devices] = local[offered[devices]]
            devices, first = devices + 1, row + 1
    return int(offered[_swarm_least(values[:devices])])


@kernel
def _swarm_least(values: Floats) -> int:
    start, table = np.zeros(2, np.int64), np.zeros((len(values), 5))
    start[1] = len(values)
    for option in range(len(values)):
        table[option, SCORE] = values[option]
    # Numba would compile the search a second time for a literal True.
    always_swarm = bool(len(values))
    return int(
        search(Menu(start, table, NOTHING), Goal(UNLIMITED, UNLIMITED, 0.0, 0.0), 0.0, always_swarm)[0]
    )
