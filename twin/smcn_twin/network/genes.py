"""Random genomes, and changes to one. A genome is sound if each transfer alone would meet its deadline."""

from smcn_twin.arrays import Ints
from smcn_twin.bare import bare_kernel, inlined
from smcn_twin.chance import Dice, uniform
from smcn_twin.network.evaluate import ARRIVAL, END, READY, START, path_ns
from smcn_twin.network.problem import HOLD, OPTION, PRIORITIES, PRIORITY, RANK, Tables
from smcn_twin.network.routes import MAX_PATHS


@inlined
def between(dice: Dice, first: int, beyond: int) -> int:
    return first + int(uniform(dice) * (beyond - first))


@inlined
def _fits(tables: Tables, genome: Ints, operation: int) -> bool:
    source, target = tables.machine[genome[OPTION, operation]], tables.machine[genome[OPTION, operation + 1]]
    path = tables.paths[source, target, 0] + genome[RANK, operation]
    if path >= tables.paths[source, target, 1]:
        return False
    return bool(path_ns(tables, operation, path) <= tables.deadline[operation])


@bare_kernel
def mend(tables: Tables, genome: Ints, first: int, beyond: int, dice: Dice) -> None:
    """Make these operations sound. That ends, as every option is on a chain that meets the deadlines."""
    for operation in range(first, beyond):
        while tables.data_mb[operation] and not _fits(tables, genome, operation):
            if not genome[RANK, operation]:
                options = tables.options[operation + 1]
                genome[OPTION, operation + 1] = between(dice, options[0], options[1])
            genome[RANK, operation] = 0


@bare_kernel
def draw(tables: Tables, genome: Ints, dice: Dice) -> None:
    """Random machines and priorities, shortest paths and no holds."""
    for operation in range(len(tables.options)):
        genome[OPTION, operation] = between(dice, tables.options[operation, 0], tables.options[operation, 1])
        genome[PRIORITY, operation] = int(uniform(dice) * PRIORITIES)
        genome[RANK, operation] = genome[HOLD, operation] = 0
    mend(tables, genome, tables.part_start[0], len(tables.options), dice)


@bare_kernel
def mutate(tables: Tables, genome: Ints, times: Ints, part: int, dice: Dice) -> None:
    """Change one step of a part. `times` are those of the genome's parent."""
    first, beyond = tables.part_start[part], tables.part_start[part + 1]
    operation, kind = between(dice, first, beyond), uniform(dice)
    if kind < 0.45:
        for each in range(operation, min(beyond, operation + 1 + (uniform(dice) < 0.4))):
            genome[OPTION, each] = between(dice, tables.options[each, 0], tables.options[each, 1])
            genome[RANK, each] = genome[RANK, max(first, each - 1)] = genome[HOLD, each] = 0
    elif kind < 0.6:
        genome[RANK, operation] = int(uniform(dice) * uniform(dice) * MAX_PATHS)
    elif kind < 0.75:
        genome[PRIORITY, operation] = int(uniform(dice) * PRIORITIES)
        genome[HOLD, operation] = 0
    elif kind < 0.83:
        genome[HOLD, operation] = int(genome[HOLD, operation] * max(0.0, 2 * uniform(dice) - 1))
    else:
        _give_way(tables, genome, times, operation, dice)
    mend(tables, genome, first, beyond, dice)


@inlined
def _give_way(tables: Tables, genome: Ints, times: Ints, operation: int, dice: Dice) -> None:
    """Hold a step back behind another that would soon wait for its machine, or for its data to pass."""
    count, machine = len(tables.options), tables.machine[genome[OPTION, operation]]
    offset, start, end = int(uniform(dice) * count), times[START, operation], times[END, operation]
    for at in range(count):
        other = (offset + at) % count
        if tables.machine[genome[OPTION, other]] == machine and start < times[READY, other] < end:
            genome[HOLD, operation] = times[READY, other] - times[READY, operation]
            genome[PRIORITY, operation] = genome[PRIORITY, other] + 1
            return
        if (
            other != operation
            and tables.data_mb[other]
            and end <= times[END, other] < times[ARRIVAL, operation]
        ):
            genome[HOLD, operation] = start - times[READY, operation] + times[END, other] - end + 1
            return


@inlined
def hold_late(tables: Tables, genome: Ints, times: Ints) -> None:
    """Start each step whose data was late that much later. A deadline counts from the step's end."""
    for operation in range(len(tables.options)):
        late = times[ARRIVAL, operation] - times[END, operation] - tables.deadline[operation]
        if late > 0:
            genome[HOLD, operation] = times[START, operation] - times[READY, operation] + late
