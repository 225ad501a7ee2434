"""The peer of the telemetry benchmarks: a paho subscriber that puts each value in a row of SQLite.

It finds no duplicates and acknowledges nothing, and its publisher repeats one encoded message.
"""

import socket
import sqlite3
import time
from contextlib import closing
from typing import NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.rig import Rig
from smcn_twin.files.address import broker_address
from smcn_wire.payload import DataType, Metric, Payload, decode, encode, wall_ms

VALUES_A_COMMIT = 3_000


class Cost(NamedTuple):
    """Of one value."""

    wall_s: float
    subscriber_cpu_s: float


def bare_cost(rig: Rig, values_a_message: int, values: int) -> Cost:
    names = (f"Telemetry/channel_{number}" for number in range(values_a_message))
    payload = encode(Payload(wall_ms(), tuple(Metric(name, DataType.DOUBLE, 0.1) for name in names)))
    publisher, subscriber = _connect(rig.broker), _connect(rig.broker)
    rows: list[tuple[object, ...]] = []
    granted: list[None] = []
    subscriber.on_subscribe = lambda *_: granted.append(None)
    subscriber.on_message = lambda _client, _data, message: rows.extend(
        (message.topic, metric.name, metric.timestamp_ms, metric.value)
        for metric in decode(bytes(message.payload)).metrics
    )
    subscriber.subscribe("bare/#")
    while not granted:
        subscriber.loop()
    messages, commits, cpu_s = VALUES_A_COMMIT // values_a_message, values // VALUES_A_COMMIT, 0.0
    with closing(sqlite3.connect(rig.directory / "bare.sqlite")) as database:
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE t (device, metric, at, value)"
        )
        began = time.perf_counter()
        for _ in range(commits):
            for number in range(messages):
                publisher.publish(f"bare/{number}", payload)
            while publisher.want_write():
                publisher.loop()
            cpu_s -= time.thread_time()
            while len(rows) < messages * values_a_message:
                subscriber.loop()
            with database:
                database.executemany("INSERT INTO t VALUES (?, ?, ?, ?)", rows)
            rows.clear()
            cpu_s += time.thread_time()
        wall_s, stored = time.perf_counter() - began, commits * messages * values_a_message
    publisher.disconnect()
    subscriber.disconnect()
    return Cost(wall_s / stored, cpu_s / stored)


def _connect(broker: str) -> Client:
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect(*broker_address(broker), keepalive=600)
    if isinstance(wire := client.socket(), socket.socket):
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while not client.is_connected():
        client.loop()
    return client
