"""The OPC UA server in front of a virtual machine: one object, its variables and a start method."""

import logging
from collections.abc import Callable, Mapping
from datetime import UTC

from asyncua import ua
from asyncua.server.server import Server

NAMESPACE = "urn:smcn:virtual-machine"

_V = ua.VariantType

# It reports its every step, and warns that a server on loopback has no certificate.
logging.getLogger("asyncua").setLevel(logging.ERROR)


class MachineServer:
    def __init__(self, url: str, start: Callable[[int, str, float, str], bool]) -> None:
        """`start` takes the job number, service, duration and part, and says whether it accepts them."""
        self._server, self._start = Server(), start
        self._server.set_endpoint(url)
        self._server.set_server_name("smcn virtual machine")
        self._server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self._server.set_identity_tokens([ua.AnonymousIdentityToken])
        self._server.disable_clock()
        self._nodes: dict[str, ua.NodeId] = {}
        self._shown: dict[str, int | float] = {}
        self._is_listening = False

    async def build(self, values: Mapping[str, int | float]) -> None:
        server = self._server
        await server.init()
        index = await server.register_namespace(NAMESPACE)
        machine = await server.nodes.objects.add_object(f"ns={index};s=Machine", f"{index}:Machine")
        for name, value in values.items():
            variable = await machine.add_variable(f"ns={index};s={name}", f"{index}:{name}", _variant(value))
            self._nodes[name] = variable.nodeid
        inputs = [_V.UInt32, _V.String, _V.Double, _V.String]
        await machine.add_method(f"ns={index};s=Start", f"{index}:Start", self._call, inputs, [_V.Boolean])

    async def show(self, values: Mapping[str, int | float]) -> None:
        for name, value in values.items():
            if self._shown.get(name) != value:
                self._shown[name] = value
                data = ua.DataValue(_variant(value), SourceTimestamp=ua.DateTime.now(UTC))
                await self._server.write_attribute_value(self._nodes[name], data)

    async def listen(self, is_wanted: bool) -> None:
        """Only the socket comes and goes."""
        socket = self._server.bserver
        if is_wanted and not self._is_listening:
            await (socket or self._server).start()
        elif socket and self._is_listening and not is_wanted:
            await socket.stop()
        self._is_listening = is_wanted

    async def close(self) -> None:
        await self._server.stop()

    async def _call(self, _owner: ua.NodeId, *inputs: ua.Variant) -> list[ua.Variant]:
        return [ua.Variant(self._start(*(argument.Value for argument in inputs)))]


def _variant(value: int | float) -> ua.Variant:
    return ua.Variant(value, _V.Double if isinstance(value, float) else _V.UInt32)
