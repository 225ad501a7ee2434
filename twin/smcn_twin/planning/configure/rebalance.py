"""After the cascade, the plant searches combinations of its groups' close seconds.

Services are discrete, so the cascade leaves some room under a cap unused, or overshoots it a little. Only a
change in several groups at once can mend that.
"""

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.planning.configure.cascade import TOLERANCE, Tree
from smcn_twin.planning.configure.goal import (
    NOTHING,
    SCORE,
    UNLIMITED,
    Four,
    Goal,
    allowance,
    merit,
    plus,
    priced,
    total_of,
)
from smcn_twin.planning.configure.inner_kernel import inner_kernel
from smcn_twin.planning.configure.search import Menu, branch, swarm

NODES = 30_000
"""Branch and bound gives way to the swarms after this many, which take about as long as one of them."""
HURRIED_NODES = 3000
"""The same for one part of many. Level queues make near ties, which are slow to settle and matter little."""
BRANCH_WIDTH = 300
SWARM_WIDTHS = (12, 18, 28, 48)
"""How many rows are weighed against the present ones, swarm after swarm. The best choice mostly lies among
the first few, which a narrow swarm covers well."""
MAX_ROUNDS = 8
NEAR = 5e-5
"""Within this share of the bound, a choice is not worth a swarm."""
CLOSE = 0.01
"""Further above the bound than this share, a round without gain may be bad luck, and new swarms try again."""


@inner_kernel
def rebalance(
    tree: Tree, goal: Goal, rows: Ints, multipliers: Four, always_swarm: bool, hurries: bool, seed: int
) -> bool:
    """Improve `rows` in place, until they are proved or equation 29 holds. Return whether a swarm flew.

    If it `hurries`, the first swarm that meets the caps ends it.
    """
    regret, bound = regrets(tree, goal, multipliers)
    value, swarmed = merit(total_of(NOTHING, tree.table, rows), goal), always_swarm
    nodes = HURRIED_NODES if hurries else NODES
    for _ in range(MAX_ROUNDS):
        previous = value
        # Step -1 is branch and bound.
        for step in range(0 if always_swarm else -1, len(SWARM_WIDTHS)):
            width = BRANCH_WIDTH if step < 0 else SWARM_WIDTHS[step]
            menu, choice, groups, option_row = menu_of(tree, goal, rows, regret, value - bound, width)
            complete, proved = len(option_row) - len(groups) < width, False
            if step < 0:
                proved = branch(menu, goal, multipliers, choice, nodes) and complete
            else:
                if not swarmed:
                    np.random.seed(seed)
                swarm(menu, goal, max(multipliers), choice)
                swarmed = True
            for slot in range(len(groups)):
                rows[groups[slot]] = option_row[choice[slot]]
            total = total_of(menu.base, menu.table, choice)
            value = merit(total, goal)
            is_enough = (
                hurries
                and step >= 0
                and value == merit(total, Goal(UNLIMITED, goal.targets, goal.penalty_rate, 0.0))
            )
            if proved or is_enough or value - bound <= NEAR * abs(value):
                return swarmed
            if complete and step >= 0:
                break
        if previous - value <= TOLERANCE * abs(previous) and value - bound <= CLOSE * abs(value):
            break
    return swarmed


@inner_kernel
def regrets(tree: Tree, goal: Goal, multipliers: Four) -> tuple[Floats, float]:
    """Return each row's priced score less the least in its group, and the Lagrangian bound.

    A choice that meets the caps lies above the bound by at least the regrets of its rows.
    """
    regret, bound = np.empty(len(tree.table)), -allowance(goal, multipliers)
    for group in range(len(tree.members)):
        least = np.inf
        for row in range(tree.group_start[group], tree.group_start[group + 1]):
            regret[row] = priced(tree.table, row, multipliers)
            least = min(least, regret[row])
        for row in range(tree.group_start[group], tree.group_start[group + 1]):
            regret[row] -= least
        bound += least
    return regret, bound


@inner_kernel
def menu_of(
    tree: Tree, goal: Goal, rows: Ints, regret: Floats, gap: float, width: int
) -> tuple[Menu, Ints, Ints, Ints]:
    """Build the Menu of the present rows and the `width` others of least regret under `gap`.

    Return it, its present choice, each slot's group, and each option's row. The groups that are cheapest to
    change come last, where a depth-first search changes them most.
    """
    table, group_start = tree.table, tree.group_start
    offers, owners, count = np.empty(width + 1, np.int64), np.empty(width + 1, np.int64), 0
    for group in range(len(rows)):
        first, end = group_start[group], group_start[group + 1]
        for row in range(first, end):
            if (
                regret[row] < gap
                and row != rows[group]
                and not _is_dominated(table, first, end, row, rows[group], goal)
            ):
                place = count
                while place > 0 and regret[offers[place - 1]] > regret[row]:
                    offers[place], owners[place] = offers[place - 1], owners[place - 1]
                    place -= 1
                offers[place], owners[place], count = row, group, min(count + 1, width)
                gap = regret[offers[count - 1]] if count == width else gap
    groups, choice = np.empty(count, np.int64), np.empty(count, np.int64)
    start, option_row = np.zeros(count + 1, np.int64), np.empty(2 * count, np.int64)
    base, slots, options = total_of(NOTHING, table, rows), 0, 0
    for offer in range(count - 1, -1, -1):
        # A group's slot is made at its best offer, with its rows in the order of their regret.
        group, earlier = owners[offer], False
        for other in range(offer):
            earlier |= owners[other] == group
        if earlier:
            continue
        option_row[options], choice[slots], groups[slots] = rows[group], options, group
        options += 1
        for other in range(offer, count):
            if owners[other] == group:
                option_row[options] = offers[other]
                if regret[offers[other]] < regret[rows[group]]:
                    option_row[options - 1], option_row[options], choice[slots] = (
                        offers[other],
                        rows[group],
                        options,
                    )
                options += 1
        base, slots = plus(base, table, rows[group], -1.0), slots + 1
        start[slots] = options
    menu = Menu(start[: slots + 1], np.empty((options, 5)), base)
    for option in range(options):
        for column in range(5):
            menu.table[option, column] = table[option_row[option], column]
    return menu, choice[:slots], groups[:slots], option_row[:options]


@inner_kernel
def _is_dominated(table: Floats, first: int, end: int, row: int, present: int, goal: Goal) -> bool:
    """Whether a row from `first` up to `end` scores less, and uses no more of anything that is limited.

    Between equal scores the `present` row wins, and then the earlier, so that twin machines count once.
    """
    for other in range(first, end):
        gain = table[row, SCORE] - table[other, SCORE]
        better = gain > 0 or (gain == 0 and (other < row or other == present))
        for k in range(4):
            better &= table[other, k] <= table[row, k] or min(goal.caps[k], goal.targets[k]) == np.inf
        if better:
            return True
    return False
