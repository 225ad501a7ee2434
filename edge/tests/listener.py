"""A plain MQTT client that keeps what it hears, and a way to wait for things."""

import threading
import time
from contextlib import contextmanager

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from smcn_twin.files.address import broker_address
from smcn_wire.payload import decode


def wait_for(condition, timeout_s=60):
    """Returns what the condition gave. A dear one is tried less often, which leaves time for the work."""
    tried = time.monotonic()
    deadline = tried + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited in vain for line {condition.__code__.co_firstlineno}"
        time.sleep(min(0.2, 0.02 + 10 * (time.monotonic() - tried)))
        tried = time.monotonic()
    return result


class Listener(Client):
    def __init__(self):
        super().__init__(CallbackAPIVersion.VERSION2)
        self.heard = []
        self.on_message = lambda _client, _data, message: self.heard.append(message)

    def payloads(self, verb):
        return [decode(message.payload) for message in self.heard if f"/{verb}/" in message.topic]

    def values(self, verb, name):
        return [
            metric.value
            for payload in self.payloads(verb)
            for metric in payload.metrics
            if metric.name == name
        ]


@contextmanager
def listening(broker):
    listener, subscribed = Listener(), threading.Event()
    listener.on_subscribe = lambda *_: subscribed.set()
    listener.connect(*broker_address(broker))
    listener.loop_start()
    try:
        listener.subscribe("spBv1.0/#")
        assert subscribed.wait(30)
        yield listener
    finally:
        listener.disconnect()
        listener.loop_stop()
