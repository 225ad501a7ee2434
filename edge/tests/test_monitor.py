"""The gateway's health port."""

import asyncio
import socket

from smcn_edge.monitor import serve_health


def test_a_port_that_was_taken_is_served_once_it_is_free(monkeypatch, caplog):
    monkeypatch.setattr("smcn_edge.monitor.RETRY_S", 0.01)

    async def scenario():
        with socket.create_server(("127.0.0.1", 0)) as other:
            port = other.getsockname()[1]
            task = asyncio.create_task(serve_health(port, lambda: {"id": "hall"}))
            await asyncio.sleep(0.1)
        while not task.done():
            try:
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
            except ConnectionRefusedError:
                await asyncio.sleep(0.01)
            else:
                writer.write(b"GET /healthz HTTP/1.0\r\n\r\n")
                answer = await reader.read()
                writer.close()
                return answer
        return b""

    assert asyncio.run(scenario()).endswith(b'{"id":"hall"}')
    assert caplog.text.count("cannot serve the health check") == 1
