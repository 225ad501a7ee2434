"""OPC UA to MQTT through `smcn edge`, beside bare asyncua and paho. Run `python -m benchmarks.opcua`.

Both subscribe to the same variables with the same intervals and queues, and publish to the same broker.
Each value is the time at which the server wrote it. The two take turns, so that they share any drift.
"""

import asyncio
import contextlib
import json
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC
from pathlib import Path
from typing import NamedTuple

import psutil
from asyncua import ua
from asyncua.server.server import Server
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.report import Row, conclude
from benchmarks.rig import wait_until
from smcn_hil.broker import embedded_broker, free_port
from smcn_hil.process import SMCN, child
from smcn_twin.files.address import broker_address
from smcn_wire.payload import DataType, Metric, Payload, decode, encode, wall_ms
from smcn_wire.vocabulary import BATCH, BATCH_ACK, HostState, sparkplug_topic, state_topic, to_json

VARIABLES = 1000
PUBLISH_MS = 20
TICK_S = 0.007
"""Between the server's bursts. It does not divide the publishing interval, so no phase is favoured."""
RUN_S = 5.0
ROUNDS = 3
ANSWER_S = 0.1
NAMESPACE = "urn:smcn:benchmark"

BARE = """
import asyncio, json, socket, sys, asyncua, paho.mqtt.client as mqtt
url, host, port, count, publish_ms = sys.argv[1:]
out = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
out.connect(host, int(port))
out.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
out.loop_start()

class Handler:
    def datachange_notification(self, node, value, data):
        out.publish(f"bare/{node.nodeid.Identifier}", json.dumps(value))

async def main():
    async with asyncua.Client(url, watchdog_intervall=4) as client:
        subscription = await client.create_subscription(int(publish_ms), Handler())
        nodes = [client.get_node(f"ns=2;i={n + 1}") for n in range(int(count))]
        await subscription.subscribe_data_change(nodes, queuesize=1000, sampling_interval=0)
        await asyncio.Event().wait()

asyncio.run(main())
"""


class Run(NamedTuple):
    per_s: float
    latency_ms: float
    mb: float
    cpu_us: float
    """For each value."""


async def serve(url: str, per_s: int) -> None:
    server = Server()
    await server.init()
    server.set_endpoint(url)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    index = await server.register_namespace(NAMESPACE)
    add = server.nodes.objects.add_variable
    nodes = [(await add(f"ns={index};i={n + 1}", f"{index}:v{n}", 0.0)).nodeid for n in range(VARIABLES)]
    async with server:
        print("ready", flush=True)
        written, began = 0, time.monotonic()
        while True:
            await asyncio.sleep(TICK_S)
            # A server that falls behind catches up, by one round of the variables at a time.
            due = min(VARIABLES, round((time.monotonic() - began) * per_s) - written)
            stamp = ua.DateTime.now(UTC)
            for number in range(written, written + due):
                value = ua.Variant(time.monotonic(), ua.VariantType.Double)
                await server.write_attribute_value(
                    nodes[number % VARIABLES], ua.DataValue(value, SourceTimestamp=stamp)
                )
            written += due


@contextlib.contextmanager
def listening(broker: str) -> Iterator[list[tuple[float, str, bytes]]]:
    """Most messages are decoded only afterwards. It stands in for the twin, whose answers a gateway needs."""
    heard: list[tuple[float, str, bytes]] = []
    client = Client(CallbackAPIVersion.VERSION2)
    answered_at = 0.0

    def hear(_client: Client, _data: object, message: MQTTMessage) -> None:
        nonlocal answered_at
        heard.append((now := time.monotonic(), message.topic, bytes(message.payload)))
        if now - answered_at >= ANSWER_S and not message.topic.startswith("bare/"):
            answered_at, batch = now, decode(heard[-1][2]).values().get(BATCH)
            answer = Metric(BATCH_ACK, DataType.STRING, to_json([[0, batch or 0]]))
            client.publish(sparkplug_topic("shop", "NCMD", "g1"), encode(Payload(wall_ms(), (answer,))))

    client.on_message = hear
    client.connect(*broker_address(broker))
    client.subscribe([("spBv1.0/shop/DDATA/#", 0), ("bare/#", 0)])
    client.publish(state_topic("shop"), to_json(HostState(True, 1)), qos=1, retain=True)
    client.loop_start()
    try:
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()


def measure(command: list[str], broker: str, directory: Path) -> Run:
    with listening(broker) as heard, child(command, directory / "bridge.log") as bridge:
        wait_until(lambda: heard, 60)
        time.sleep(2)
        process = psutil.Process(bridge.pid)
        began, cpu_s = time.monotonic(), sum(process.cpu_times()[:2])
        time.sleep(RUN_S)
        ended, cpu_s = time.monotonic(), sum(process.cpu_times()[:2]) - cpu_s
        mb = process.memory_info().rss / 1e6
    delays_s = [
        at - sent for at, topic, data in heard if began <= at < ended for sent in _values(topic, data)
    ]
    count = len(delays_s)
    return Run(count / (ended - began), 1000 * statistics.median(delays_s), mb, 1e6 * cpu_s / count)


def _values(topic: str, data: bytes) -> list[float]:
    if topic.startswith("bare/"):
        return [json.loads(data)]
    return [metric.value for metric in decode(data).metrics if isinstance(metric.value, float)]


def compare(per_s: int, broker: str, directory: Path) -> list[Run]:
    """The gateway's figures, then the bare script's: medians over the rounds, and the most memory."""
    url, file, log = (
        f"opc.tcp://127.0.0.1:{free_port()}",
        directory / "gateway.toml",
        directory / f"{per_s}.log",
    )
    file.write_text(
        f'format = 1\nid = "g1"\nbroker = "{broker}"\n[[opcua]]\nid = "plc"\nkind = "sensor"\nurl = "{url}"\n'
        f'security = "none"\npublish_ms = {PUBLISH_MS}\n[opcua.telemetry]\n'
        + "".join(f'v{n} = "nsu={NAMESPACE};i={n + 1}"\n' for n in range(VARIABLES))
    )
    bare = [sys.executable, "-c", BARE, url, *map(str, (*broker_address(broker), VARIABLES, PUBLISH_MS))]
    commands = [*SMCN, "edge", str(file)], bare

    def run(command: list[str]) -> Run:
        """With a server of its own, since a session that was left open would slow the next run."""
        log.unlink(missing_ok=True)
        with child([sys.executable, "-m", "benchmarks.opcua", url, str(per_s)], log):
            wait_until(lambda: "ready" in log.read_text(), 60)
            return measure(command, broker, directory)

    rounds = [list(map(run, commands)) for _ in range(ROUNDS)]
    return [
        Run(*map(statistics.median, zip(*runs, strict=True)))._replace(mb=max(one.mb for one in runs))
        for runs in zip(*rounds, strict=True)
    ]


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as name, embedded_broker(Path(name)) as broker:
        (own, bare), (slow, slow_bare) = (compare(per_s, broker, Path(name)) for per_s in (10_000, 1000))
    mb = max(own.mb, slow.mb)
    rate = (
        f"{own.per_s:,.0f}/s, {own.cpu_us:.0f} µs of CPU each; bare {bare.per_s:,.0f}/s, {bare.cpu_us:.0f} µs"
    )
    delay = f"{slow.latency_ms:.1f} ms; bare {slow_bare.latency_ms:.1f} ms"
    return [
        Row("OPC UA, delivered of 10,000/s", "≥ 90% of bare", rate, own.per_s >= 0.9 * bare.per_s),
        Row("OPC UA, p50 at 1,000/s", "≤ twice bare", delay, slow.latency_ms <= 2 * slow_bare.latency_ms),
        Row(
            "OPC UA, memory", "≤ 100 MB", f"{mb:.1f} MB; bare {max(bare.mb, slow_bare.mb):.1f} MB", mb <= 100
        ),
    ]


if __name__ == "__main__":
    if len(sys.argv) == 3:
        asyncio.run(serve(sys.argv[1], int(sys.argv[2])))
    sys.exit(conclude(rows()))
