"""One connection, on a real broker."""

import asyncio
import gc

from smcn_wire.broker import Broker
from smcn_wire.mqtt import Message, keep_connected


class Echo:
    """It answers each message that it hears with another."""

    def __init__(self):
        self.count, self.garbage = 0, asyncio.get_running_loop().create_future()

    def will(self):
        return None

    def opened(self, channel):
        self.channel = channel
        channel.subscribe("echo", 0)
        channel.publish(Message("echo", b"x"))

    def received(self, messages):
        self.count += len(messages)
        if self.count == 1:
            gc.collect()
        if self.count == 500:
            self.garbage.set_result(gc.collect())
        else:
            self.channel.publish(Message("echo", b"x"))

    def closed(self):
        pass


def test_a_message_leaves_nothing_for_the_garbage_collector(broker):
    async def scenario():
        task = asyncio.create_task(keep_connected(Broker(broker), "g", echo := Echo()))
        try:
            return await asyncio.wait_for(echo.garbage, 60)
        finally:
            task.cancel()

    gc.disable()
    try:
        assert asyncio.run(scenario()) < 500
    finally:
        gc.enable()
