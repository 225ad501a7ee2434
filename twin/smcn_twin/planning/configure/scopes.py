"""Which of a part's choices an event may change."""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

from smcn_twin.model.itinerary import Use
from smcn_twin.model.plan import SCOPES, Cause, Scope
from smcn_twin.model.plant import Plant


class Group(NamedTuple):
    """One choice to make: the service for a step, or the vehicle service for a system."""

    uses: Sequence[Use]
    planned: Use | None = None
    reached: str | None = None
    """The machine that the part is at or bound for, if this is its next step."""


class Focus:
    """The cells and systems that the causes name. Without a cause, whatever is planned stays."""

    def __init__(self, plant: Plant, causes: Sequence[Cause]) -> None:
        names = {vertex.id for cause in causes for vertex in plant.lineage(cause.vertex or "")}
        least = max((SCOPES.index(cause.scope) for cause in causes), default=0)
        self.covers = cache(partial(_covers, plant, names, bool(causes)))
        self.scopes = SCOPES[least:]
        """Those to try, the smallest first."""

    def narrow(self, group: Group, scope: Scope) -> Group:
        """Outside the scope a choice stays as planned; inside, it may go to any service within the scope."""
        if group.planned and not self.covers(group.planned.vertex, scope):
            return Group([group.planned], group.planned)
        if scope == "plant":
            return group
        return group._replace(uses=[use for use in group.uses if self.covers(use.vertex, scope)])


def _covers(plant: Plant, names: set[str], has_cause: bool, name: str, scope: Scope) -> bool:
    if scope == "cell":
        vertex = plant.vertices[name]
        return vertex.parent in names and vertex.kind == "machine"
    return has_cause if scope == "plant" else plant.system_of(name) in names
