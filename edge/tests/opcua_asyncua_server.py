"""asyncua's server, with the same variables and the same orders on standard input as opcua_node_server.js."""

import asyncio
import json
import sys
from datetime import UTC, datetime
from pathlib import Path

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole

from smcn_edge.drivers.opcua.security import own_certificate


class Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        is_known = username is None or (username, password) == ("anna", "s3cret wörd")
        return User(role=UserRole.User) if is_known else None


async def main(port, directory, is_swapped):
    server = Server(user_manager=Users())
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    certificate, key = own_certificate(Path(directory))
    await server.load_certificate(certificate)
    await server.load_private_key(key)
    server.set_security_policy(
        [ua.SecurityPolicyType.NoSecurity, ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt]
    )
    uris = ["urn:test:decoy", "urn:test:plant"] if is_swapped else ["urn:test:plant", "urn:test:decoy"]
    index = {uri: await server.register_namespace(uri) for uri in uris}
    for uri, name, value in (("urn:test:plant", "Oven", 1.0), ("urn:test:decoy", "Decoy", -1.0)):
        parent = await server.nodes.objects.add_object(f"ns={index[uri]};s={name}", f"{index[uri]}:{name}")
        for letter in "abc":
            await parent.add_variable(f"ns={index[uri]};s={letter}", f"{index[uri]}:{letter}", value)
    await parent.add_variable(ua.NodeId("zones", 2), ua.QualifiedName("zones", 2), [1.0, 2.0])
    odd = 'x"\n[[serial]]\x1b[2J'
    await parent.add_variable(ua.NodeId('odd "\\;=', 2), ua.QualifiedName(odd, 2), odd)
    async with server:
        print("ready", flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            order = json.loads(line)
            data = ua.DataValue(
                ua.Variant(float(order["value"])),
                ua.StatusCode(order["status"]),
                SourceTimestamp=datetime.fromtimestamp(order["time_ms"] / 1000, UTC),
            )
            await server.write_attribute_value(ua.NodeId(order["name"], index["urn:test:plant"]), data)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], sys.argv[2], sys.argv[3] == "swapped"))
