"""Full buffers that wait for each other."""

from collections.abc import Collection, Mapping


def machine_to_relieve(stuck: Mapping[str, Collection[str]]) -> str | None:
    """Name the machine that must send a part to the warehouse, if there is a deadlock.

    `stuck` maps each full, idle machine to the places that its parts wait to go to. The answer depends on
    nothing else, so that every gateway, and the scheduler, names the same one.
    """
    knot = set(stuck)
    while easing := {machine for machine in knot if not knot.issuperset(stuck[machine])}:
        knot -= easing
    # A machine that only feeds the cycle would not break it.
    while feeders := knot.difference(*(stuck[machine] for machine in knot)):
        knot -= feeders
    return min(knot, default=None)
