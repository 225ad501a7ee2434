"""Jobs on a machine with Machinery's job management, which is ISA-95 job control, version 2."""

import re
from collections.abc import Sequence
from typing import Self

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from smcn_edge.drivers.opcua.nodes import Nodes
from smcn_edge.drivers.opcua.structures import (
    JobOrder,
    JobOrderAndState,
    JobResponse,
    JobState,
    WorkMaster,
    pack,
    unpack,
)
from smcn_twin.execute.messages import Progress, Run

JOB_CONTROL = "http://opcfoundation.org/UA/ISA95-JOBCONTROL_V2/"

_JOB_ORDER_ENCODING = 5014
_ENDS: dict[int, Progress] = {5: "done", 6: "aborted"}
"""By state number. A job that waits or is interrupted is still the machine's, so it counts as running."""
_NO_ERROR = 1
_UNSUCCESSFUL = 2
_NO_COMMENT = ua.Variant([], ua.VariantType.LocalizedText)


class JobControl:
    def __init__(self, nodes: Nodes, device: str, management: ua.NodeId, orders: ua.NodeId) -> None:
        self.watched = [orders]
        self._nodes, self._prefix, self._management = nodes, f"smcn-{device}-", management

    @classmethod
    async def find(cls, nodes: Nodes, machine: ua.NodeId, device: str) -> Self | None:
        """None unless the machine can both take a job and say what became of it."""
        management = await nodes.first(machine, "MachineryBuildingBlocks/JobManagement", "JobManagement")
        if management is None or not await nodes.first(management, "JobOrderControl/StoreAndStart"):
            return None
        return cls(nodes, device, management, await nodes.find("JobOrderControl/JobOrderList", management))

    async def services(self) -> list[str]:
        node = await self._nodes.first(self._management, "JobOrderControl/WorkMaster")
        masters = (await self._nodes.values(node))[0] if node else None
        return [unpack(master, WorkMaster).id for master in masters or ()]

    async def latest(self) -> int:
        return max(await self._own_orders(), default=0)

    async def progress(self, job: int) -> Progress:
        listed = (await self._own_orders()).get(job)
        if listed in ("running", "aborted"):
            return listed
        # A server may drop an ended order from its list, and an order can end without success.
        result = await self._call("JobOrderResults/RequestJobResponseByJobOrderID", self._id(job))
        if result is None or not _outcome(result).is_good():
            return listed or "none"
        response = unpack(result.OutputArguments[0].Value, JobResponse)
        if any(
            entry.id == "JobResult" and entry.value.Value == _UNSUCCESSFUL for entry in response.data or ()
        ):
            return "aborted"
        return listed or _progress(response.states)

    async def start(self, run: Run) -> ua.StatusCode:
        # The gateway has stored how the earlier orders ended, and a machine may have room for only one.
        for job, progress in (await self._own_orders()).items():
            if progress != "running":
                await self._call("JobOrderControl/Clear", self._id(job), _NO_COMMENT)
        order = JobOrder(
            self._id(run.job).Value, [ua.LocalizedText(run.part.id)], [WorkMaster(ua.String(run.service))]
        )
        encoding = self._nodes.standard(JOB_CONTROL, _JOB_ORDER_ENCODING)
        result = await self._call("JobOrderControl/StoreAndStart", pack(order, encoding), _NO_COMMENT)
        assert result is not None
        return _outcome(result)

    async def withdraw(self) -> None:
        """An order that the machine does not list cannot start."""

    def _id(self, job: int) -> ua.Variant:
        return ua.Variant(f"{self._prefix}{job}")

    async def _own_orders(self) -> dict[int, Progress]:
        orders = {}
        for wrapped in (await self._nodes.values(*self.watched))[0] or ():
            entry = unpack(wrapped, JobOrderAndState)
            if found := re.fullmatch(rf"{re.escape(self._prefix)}([0-9]{{1,10}})", entry.order.id or ""):
                orders[int(found[1])] = _progress(entry.states)
        return orders

    async def _call(self, path: str, *inputs: ua.Variant) -> ua.CallMethodResult | None:
        """None if the machine lacks the method."""
        if method := await self._nodes.first(self._management, path):
            owner = await self._nodes.find(path.partition("/")[0], self._management)
            return await self._nodes.call(owner, method, *inputs)
        return None


def _outcome(result: ua.CallMethodResult) -> ua.StatusCode:
    """Each method's last output is its own verdict."""
    if result.StatusCode.is_bad():
        return ua.StatusCode(result.StatusCode.value)
    is_accepted = result.OutputArguments and result.OutputArguments[-1].Value == _NO_ERROR
    return ua.StatusCode(ua.UInt32(0 if is_accepted else StatusCodes.BadRequestNotAllowed))


def _progress(states: Sequence[JobState] | None) -> Progress:
    top = next((state.number for state in states or () if not state.path.Elements), 0)
    return _ENDS.get(top, "running")
