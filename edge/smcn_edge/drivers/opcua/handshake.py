"""Jobs on a machine with a mapping: started by a method or by writes, and followed by three job numbers.

A number in each node, rather than one number and a progress, means that the order in which the nodes change
or are read cannot make an old result look like a new one.
"""

from typing import Self

from asyncua import ua
from asyncua.common.ua_utils import data_type_to_variant_type
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import variant_to_binary
from asyncua.ua.uaerrors import UaError

from smcn_edge.drivers.opcua.mapping import JobMapping
from smcn_edge.drivers.opcua.nodes import Nodes
from smcn_twin.execute.messages import Progress, Run

_V = ua.VariantType


class Handshake:
    def __init__(self, nodes: Nodes, mapping: JobMapping, watched: list[ua.NodeId]) -> None:
        self.watched = watched
        self._nodes, self._mapping = nodes, mapping
        self._method: tuple[ua.NodeId, ua.NodeId] | None = None
        """Its owner, then itself."""
        self._targets: dict[str, ua.NodeId] = {}
        self._types: dict[str, ua.VariantType] = {}

    @classmethod
    async def find(cls, nodes: Nodes, base: ua.NodeId, mapping: JobMapping) -> Self:
        names = mapping.started, mapping.done, mapping.aborted
        self = cls(nodes, mapping, [await nodes.find(name, base) for name in names])
        if mapping.method:
            await self._find_method(await nodes.find(mapping.method, base))
        for argument, name in mapping.write.items():
            node = self._targets[argument] = await nodes.find(name, base)
            await nodes.values(node)
            self._types[argument] = await nodes.client.get_node(node).read_data_type_as_variant_type()
        return self

    async def services(self) -> list[str]:
        return []

    async def latest(self) -> int:
        return max(await self._numbers())

    async def progress(self, job: int) -> Progress:
        started, done, aborted = await self._numbers()
        return (
            "done"
            if job == done
            else "aborted"
            if job == aborted
            else "running"
            if job == started
            else "none"
        )

    async def start(self, run: Run) -> ua.StatusCode:
        given = {"job": run.job, "service": run.service, "duration_s": run.duration_s, "part": run.part.id}
        try:
            values = {argument: _variant(given[argument], kind) for argument, kind in self._types.items()}
        except (ValueError, UaError):
            return _status("BadOutOfRange")
        if self._method:
            result = await self._nodes.call(
                *self._method, *(values[name] for name in self._mapping.arguments)
            )
            is_declined = result.OutputArguments and result.OutputArguments[0].Value is False
            return _status("BadRequestNotAllowed") if is_declined else result.StatusCode
        # The number starts the job, so it goes last, in a request of its own.
        job = values.pop("job")
        status = await self._write(values)
        return await self._write({"job": job}) if status.is_good() else status

    async def withdraw(self) -> None:
        if not self._method:
            (await self._write({"job": _variant(0, self._types["job"])})).check()

    async def _find_method(self, method: ua.NodeId) -> None:
        client, arguments = self._nodes.client, self._mapping.arguments
        inputs = await self._nodes.first(method, "InputArguments")
        declared = (await self._nodes.values(inputs))[0] or [] if inputs else []
        owner = await client.get_node(method).get_parent()
        if owner is None or len(declared) != len(arguments):
            raise OSError(f"{self._mapping.method} is not a method with {len(arguments)} arguments")
        self._method = owner.nodeid, method
        for argument, declaration in zip(arguments, declared, strict=True):
            self._types[argument] = await data_type_to_variant_type(client.get_node(declaration.DataType))

    async def _numbers(self) -> list[int]:
        numbers = await self._nodes.values(*self.watched)
        if not all(type(number) is int and number >= 0 for number in numbers):
            raise OSError(f"started, done and aborted must hold job numbers, not {repr(numbers)[:80]}")
        return numbers

    async def _write(self, values: dict[str, ua.Variant]) -> ua.StatusCode:
        targets = [self._targets[argument] for argument in values]
        # Many PLCs refuse a write that carries a status or a time.
        data = [ua.DataValue(value, StatusCode=None) for value in values.values()]
        client = self._nodes.client.uaclient
        statuses = await client.write_attributes(targets, data, AttributeIds.Value) if values else []
        return next((status for status in statuses if not status.is_good()), ua.StatusCode())


def _variant(value: object, kind: ua.VariantType) -> ua.Variant:
    """Raises ValueError or UaError if the type cannot hold the value."""
    if kind == _V.String:
        value = str(value)
    elif kind in (_V.Float, _V.Double):
        value = float(str(value))
    elif _V.SByte.value <= kind.value <= _V.UInt64.value:
        value = round(value) if isinstance(value, float) else int(str(value))
    else:
        raise ValueError(kind)
    variant = ua.Variant(value, kind)
    variant_to_binary(variant)
    return variant


def _status(name: str) -> ua.StatusCode:
    return ua.StatusCode(getattr(StatusCodes, name))
