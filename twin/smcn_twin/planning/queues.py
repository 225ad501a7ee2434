"""The queues of the timing function. They link records by number, so that nothing is allocated."""

from smcn_twin.arrays import Ints
from smcn_twin.bare import inlined, signed, subroutine
from smcn_twin.planning.problem import Records, record

EVENT = record(time="f8", turn="i8", kind="i4", who="i4")


@inlined
def goes_first(parts: Records, a: int, b: int) -> bool:
    return bool(parts[a].rank < parts[b].rank or (parts[a].rank == parts[b].rank and a < b))


@subroutine
def _merged(parts: Records, a: int, b: int) -> int:
    """The root of two skew heaps as one."""
    if a < 0 or b < 0:
        return max(a, b)
    if goes_first(parts, b, a):
        a, b = b, a
    root = a
    while b >= 0:
        node = parts[a]
        a, node.right = signed(node.right), node.left
        if a < 0 or goes_first(parts, b, a):
            a, b = b, a
        node.left = a
    return root


@inlined
def pushed(parts: Records, root: int, job: int) -> int:
    """The root of a queue of parts by rank, once `job` has joined it."""
    parts[job].left = parts[job].right = -1
    return _merged(parts, signed(root), signed(job))


@inlined
def popped(parts: Records, root: int) -> int:
    return _merged(parts, signed(parts[root].left), signed(parts[root].right))


@subroutine
def post(events: Records, counts: Ints, time: float, kind: int, who: int) -> None:
    """Add to the binary heap. `counts` has its size, and how many events there have been."""
    at = counts[0]
    while at and events[(at - 1) // 2].time > time:
        events[at] = events[(at - 1) // 2]
        at = (at - 1) // 2
    event = events[at]
    event.time, event.turn, event.kind, event.who = time, counts[1], kind, who
    counts[0], counts[1] = counts[0] + 1, counts[1] + 1


@inlined
def next_event(events: Records, counts: Ints) -> tuple[int, int]:
    """Take the earliest, and of equals the first that was posted."""
    kind, who, size, at = events[0].kind, events[0].who, counts[0] - 1, signed(0)
    counts[0] = size
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and _is_sooner(events, child + 1, child)
        if _is_sooner(events, size, child):
            break
        events[at], at = events[child], child
    events[at] = events[size]
    return signed(kind), signed(who)


@inlined
def _is_sooner(events: Records, first: int, second: int) -> bool:
    a, b = events[first], events[second]
    return bool((a.time < b.time) | ((a.time == b.time) & (a.turn < b.turn)))
