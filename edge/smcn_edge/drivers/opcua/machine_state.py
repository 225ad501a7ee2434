"""Whether a machine is idle, busy or failed: by its mapping, or by OPC UA for Machinery."""

import math
from typing import Any

from asyncua import ua

from smcn_edge.drivers.contract import Condition
from smcn_edge.drivers.opcua.mapping import StateMapping
from smcn_edge.drivers.opcua.nodes import Nodes
from smcn_twin.execute.messages import DeviceState, Reading

MACHINERY = "http://opcfoundation.org/UA/Machinery/"

_ITEM_STATES: dict[str, tuple[int, DeviceState]] = {
    "NotExecuting": (5007, "idle"),
    "Executing": (5006, "busy"),
}
_MODES: dict[str, tuple[int, DeviceState]] = {"Maintenance": (5025, "failed"), "Setup": (5027, "busy")}
"""By name: the number of its node in Machinery's namespace, and what it makes of a machine that is idle."""


class MachineState:
    """A value that has no meaning counts as failed, so that such a machine gets no work."""

    def __init__(self, nodes: Nodes) -> None:
        self.watched: dict[str, ua.NodeId] = {}
        self._nodes = nodes
        self._states: dict[Any, DeviceState] = {}
        self._modes: dict[Any, DeviceState] = {}

    async def find(self, machine: ua.NodeId, mapping: StateMapping | None) -> None:
        nodes = self._nodes
        if mapping:
            self._states.update(mapping.meanings)
            names = {"state": mapping.node, "fault_code": mapping.fault_code, "repair_s": mapping.repair_s}
            self.watched = {key: await nodes.find(name, machine) for key, name in names.items() if name}
            return
        for key, block, known, meanings in (
            ("state", "MachineryItemState", _ITEM_STATES, self._states),
            ("mode", "MachineryOperationMode", _MODES, self._modes),
        ):
            for name, (number, state) in known.items():
                meanings[name] = meanings[nodes.standard(MACHINERY, number) or name] = state
            if current := await current_state(nodes, machine, block):
                # The text may be translated, so the id is better where the server has set it.
                identifier = await nodes.first(current, "Id")
                value = (await nodes.read([identifier]))[0].Value if identifier else None
                is_set = value and isinstance(value.Value, ua.NodeId) and not value.Value.is_null()
                self.watched[key] = identifier if identifier and is_set else current
        if "state" not in self.watched:
            raise OSError("it has no MachineryItemState; name its state node in a table [opcua.state]")

    async def read(self) -> Condition:
        values = dict(zip(self.watched, await self._nodes.values(*self.watched.values()), strict=True))
        if not isinstance(values["state"], int | float | str | ua.NodeId):
            raise OSError(f"its state must be a number, a flag or text, not {repr(values['state'])[:60]}")
        state = self._states.get(values["state"], "failed")
        if state == "idle":
            state = self._modes.get(values.get("mode"), "idle")
        code, repair_s = values.get("fault_code"), values.get("repair_s")
        return Condition(
            Reading(state),
            int(code) if isinstance(code, int) else 0,
            float(repair_s) if isinstance(repair_s, int | float) and 0 < repair_s < math.inf else None,
        )


async def machines(nodes: Nodes) -> dict[str, ua.NodeId]:
    """The objects in Machinery's `Machines` folder, by name."""
    folder = nodes.standard(MACHINERY, 1001)
    children = await nodes.children(folder) if folder else []
    return {
        child.BrowseName.Name: ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
        for child in children
        if child.NodeClass == ua.NodeClass.Object
    }


async def current_state(nodes: Nodes, machine: ua.NodeId, block: str) -> ua.NodeId | None:
    places = ("MachineryBuildingBlocks/", "", "Monitoring/Status/", "Monitoring/MachineTool/")
    return await nodes.first(machine, *(f"{place}{block}/CurrentState" for place in places))
