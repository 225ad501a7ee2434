"""The changes that annealing tries. Each begins on the chain of waits that holds up a tardy job."""

import numpy as np

from smcn_twin.bare import inlined, signed
from smcn_twin.chance import Dice, uniform
from smcn_twin.planning.schedule.search.agenda import Agenda, Floor
from smcn_twin.planning.schedule.search.graph import Shop

SWAP, SHIFT, TRANSFER = 0.15, 0.15, 0.35
"""The shares of trials that swap two jobs, shift a job, and change an option. The rest reorder a queue."""
STRAY = 0.1
"""The share that begins at any operation, since one that holds nobody up may stand where another should."""


@inlined
def propose(shop: Shop, floor: Floor, present: Agenda, trial: Agenda, dice: Dice) -> None:
    """Change `trial`, a copy of `present`."""
    operations = len(present.order)
    operation = _below(operations, dice) if uniform(dice) < STRAY else _culprit(shop, floor, present, dice)
    rival = signed(present.ahead[operation])
    if rival == operations:
        rival = _below(operations, dice)
    while present.ahead[rival] < operations and uniform(dice) < 0.5:
        rival = signed(present.ahead[rival])
    job, other = floor.job[operation], floor.job[rival]
    kind = uniform(dice)
    first, choices = (
        shop.option_start[operation],
        signed(shop.option_start[operation + 1] - shop.option_start[operation]),
    )
    if kind < SWAP and job != other:
        _swap(shop, floor, trial, job, other)
    elif kind < SWAP + SHIFT:
        lead = 2 * uniform(dice) * (present.start[operation] - present.start[rival])
        mover, shift = (job, -lead) if uniform(dice) < 0.5 else (other, lead)
        for step in range(floor.first[mover], shop.last[mover] + 1):
            trial.start[step] += shift
    elif kind < SWAP + SHIFT + TRANSFER and choices > 1:
        trial.option[operation] = (
            first + (present.option[operation] - first + 1 + _below(choices - 1, dice)) % choices
        )
        if operation > floor.first[job]:
            wait = present.start[operation] - present.start[operation - 1]
            trial.start[operation] -= wait * uniform(dice) ** 2
    elif uniform(dice) < 0.5:
        _restart(shop, floor, trial, operation, np.nextafter(present.start[rival], -np.inf))
    else:
        _restart(shop, floor, trial, rival, np.nextafter(present.start[operation], np.inf))


@inlined
def _below(count: int, dice: Dice) -> int:
    return int(uniform(dice) * count)


@inlined
def _culprit(shop: Shop, floor: Floor, agenda: Agenda, dice: Dice) -> int:
    """An operation that holds up a tardy job; each of the chain has the same chance."""
    job = 0
    offset = _below(len(shop.last), dice)
    for step in range(len(shop.last)):
        job = (offset + step) % len(shop.last)
        if agenda.home[job] > shop.due[job]:
            break
    operation = chosen = signed(shop.last[job])
    seen = 0
    while True:
        seen += 1
        if uniform(dice) * seen < 1:
            chosen = operation
        if agenda.ahead[operation] < len(agenda.order):
            operation = signed(agenda.ahead[operation])
        elif operation > floor.first[floor.job[operation]]:
            operation -= 1
        else:
            return chosen


@inlined
def _restart(shop: Shop, floor: Floor, agenda: Agenda, operation: int, start: float) -> None:
    """Give an operation a new start, and take along those of its job that it passes."""
    job = floor.job[operation]
    for step in range(floor.first[job], shop.last[job] + 1):
        if step == operation or (agenda.start[step] > start) == (step < operation):
            agenda.start[step] = start


@inlined
def _swap(shop: Shop, floor: Floor, agenda: Agenda, job: int, other: int) -> None:
    """Two jobs trade starts, step by step from their ends, and machines too where both can."""
    mine, theirs = signed(shop.last[job]), signed(shop.last[other])
    while mine >= floor.first[job] and theirs >= floor.first[other]:
        agenda.start[mine], agenda.start[theirs] = agenda.start[theirs], agenda.start[mine]
        my_option = _option_on(shop, mine, shop.machine[agenda.option[theirs]])
        their_option = _option_on(shop, theirs, shop.machine[agenda.option[mine]])
        if my_option >= 0 and their_option >= 0:
            agenda.option[mine], agenda.option[theirs] = my_option, their_option
        mine, theirs = mine - 1, theirs - 1
    _restart(shop, floor, agenda, mine + 1, agenda.start[mine + 1])
    _restart(shop, floor, agenda, theirs + 1, agenda.start[theirs + 1])


@inlined
def _option_on(shop: Shop, operation: int, machine: int) -> int:
    """The shortest, or -1 if there is none."""
    found = -1
    for option in range(signed(shop.option_start[operation]), signed(shop.option_start[operation + 1])):
        if shop.machine[option] == machine and (found < 0 or shop.duration[option] < shop.duration[found]):
            found = option
    return found
