"""After the cascade, the plant and then each system search combinations of their groups' close seconds.

Services are discrete, so the cascade leaves some room under a cap unused, or overshoots it a little. Only a
change in several groups at once can mend that.
"""

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.planning.configure.cascade import TOLERANCE, Tree
from smcn_twin.planning.configure.goal import (
    NOTHING,
    Goal,
    Total,
    is_dominated,
    merit,
    plus,
    price_rows,
    total_of,
)
from smcn_twin.planning.configure.search import Menu, search

MAX_ROUNDS = 8
CLOSE = 0.01
"""Further above the bound than this share, a round without gain may be bad luck, and new swarms try again."""
WIDTHS = (12, 18, 28, 48)
"""How many rows the plant weighs against its present ones, search after search. The best choice mostly lies
among the first few, which a narrow search covers well."""


@kernel
def rebalance(tree: Tree, goal: Goal, rows: Ints, multipliers: Floats, always_swarm: bool) -> None:
    """Improve `rows` in place, until equation 29 holds or the rounds run out."""
    regret = np.empty(len(tree.table))
    bound = price_rows(tree.table, tree.group_start, goal, multipliers, regret)
    total = total_of(NOTHING, tree.table, rows)
    soft_rate = max(multipliers[0], multipliers[1], multipliers[2], multipliers[3])
    systems = len(tree.system_start) - 1
    for _ in range(MAX_ROUNDS):
        previous = merit(total, goal)
        crowded = False
        for width in WIDTHS:
            offers = _offers(tree, goal, tree.members, rows, regret, merit(total, goal) - bound, width)
            total = _combine(tree, goal, tree.members, rows, offers, total, soft_rate, always_swarm)
            crowded = len(offers) == width
            if not crowded:
                break
        # Only offers that the plant had no room for can give a system something to add.
        for system in range(systems if crowded else 0):
            groups = tree.members[tree.system_start[system] : tree.system_start[system + 1]]
            offers = _offers(tree, goal, groups, rows, regret, merit(total, goal) - bound, WIDTHS[1])
            total = _combine(tree, goal, groups, rows, offers, total, soft_rate, always_swarm)
        value = merit(total, goal)
        if previous - value <= TOLERANCE * abs(previous) and value - bound <= CLOSE * abs(value):
            return


@kernel
def _offers(tree: Tree, goal: Goal, groups: Ints, rows: Ints, regret: Floats, gap: float, width: int) -> Ints:
    """Up to `width` rows to change to, by least regret. One whose regret exceeds `gap` cannot improve."""
    offers = np.empty(width + 1, np.int64)
    count = 0
    for group in groups:
        for row in range(tree.group_start[group], tree.group_start[group + 1]):
            if row == rows[group] or regret[row] >= gap:
                continue
            if count == width and regret[row] >= regret[offers[count - 1]]:
                continue
            if is_dominated(tree.table, tree.group_start[group], tree.group_start[group + 1], row, goal):
                continue
            place = count
            while place > 0 and regret[offers[place - 1]] > regret[row]:
                offers[place] = offers[place - 1]
                place -= 1
            offers[place] = row
            count = min(count + 1, width)
    return offers[:count]


@kernel
def _combine(
    tree: Tree,
    goal: Goal,
    groups: Ints,
    rows: Ints,
    offers: Ints,
    total: Total,
    soft_rate: float,
    always_swarm: bool,
) -> Total:
    """Search the menu that has a slot for each group with an offer, and return the plant's new total."""
    if not len(offers):
        return total
    slot_group, start = np.empty(len(offers), np.int64), np.zeros(len(offers) + 1, np.int64)
    option_row = np.empty(2 * len(offers) + 1, np.int64)
    slots = 0
    for group in groups:
        option_row[start[slots]] = rows[group]
        end = start[slots] + 1
        for row in offers:
            if tree.group_start[group] <= row < tree.group_start[group + 1]:
                option_row[end] = row
                end += 1
        if end > start[slots] + 1:
            total = plus(total, tree.table, rows[group], -1.0)
            slot_group[slots], start[slots + 1] = group, end
            slots += 1
    table = np.empty((start[slots], 5))
    for option in range(start[slots]):
        for column in range(5):
            table[option, column] = tree.table[option_row[option], column]
    choice = search(Menu(start[: slots + 1], table, total), goal, soft_rate, always_swarm)
    for slot in range(slots):
        rows[slot_group[slot]] = option_row[choice[slot]]
    return total_of(total, table, choice)
