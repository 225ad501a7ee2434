"""Two processes that want one name, on real brokers."""

import asyncio
from unittest.mock import Mock

import pytest

from edge.tests.listener import listening
from smcn_wire.broker import Broker
from smcn_wire.claim import keep_connected_as
from smcn_wire.mqtt import Message, keep_connected

TOPIC = "smcn/v1/site/claim/g"


class RefusedError(Exception):
    pass


class Speaker:
    def __init__(self, address):
        self.has_spoken = asyncio.Event()
        self.task = asyncio.create_task(
            keep_connected_as(Broker(address), "g", TOPIC, {"node": self}, RefusedError())
        )

    def will(self):
        return Message("gone", b"")

    def opened(self, channel):
        self.has_spoken.set()

    def closed(self):
        pass


def test_a_newcomer_is_refused_before_it_speaks_and_may_follow_once_the_holder_has_left(each_broker):
    async def scenario():
        first = Speaker(each_broker)
        await first.has_spoken.wait()
        for _ in range(2):
            second = Speaker(each_broker)
            with pytest.raises(RefusedError):
                await second.task
            assert not second.has_spoken.is_set()
            assert not first.task.done()
            await asyncio.sleep(0.2)
        first.task.cancel()
        await Speaker(each_broker).has_spoken.wait()

    asyncio.run(asyncio.wait_for(scenario(), 60))


def test_of_two_that_start_together_one_is_left(each_broker):
    async def scenario():
        tasks = [Speaker(each_broker).task for _ in range(2)]
        (loser,), (winner,) = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        assert isinstance(loser.exception(), RefusedError)
        assert not (await asyncio.wait([winner], timeout=0.5))[0]

    asyncio.run(asyncio.wait_for(scenario(), 60))


def test_the_claim_of_a_box_that_lost_power_keeps_nobody_out(broker, monkeypatch):
    async def scenario():
        await Speaker(broker).has_spoken.wait()

    monkeypatch.setattr("smcn_wire.claim.ANSWER_S", 0.2)
    with listening(broker) as client:
        client.publish(TOPIC, '{"instance": "dead", "since_ms": 1}', 1, retain=True).wait_for_publish()
    asyncio.run(asyncio.wait_for(scenario(), 60))


@pytest.mark.parametrize(
    ("hangs_up_on", "versions"), [({0}, [5, 4, 5]), ({0, 1, 2}, [5, 4, 5, 4, 5]), ({0, 2}, [5, 4, 5, 4])]
)
def test_mqtt_5_is_given_up_only_if_it_fails_on_a_link_that_has_just_worked(hangs_up_on, versions):
    """Only MQTT 5 tells the broker's packet limit."""
    seen = []

    async def answer(reader, writer):
        connect = await reader.read(4096)
        seen.append(connect[connect.index(b"MQTT") + 4])
        if len(seen) - 1 not in hangs_up_on:
            writer.write(b"\x20\x03\0\0\0" if seen[-1] == 5 else b"\x20\x02\0\0")
            await reader.read(4096)
        writer.close()

    async def scenario():
        async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
            opened = asyncio.Event()
            session = Mock(will=lambda: Message("gone", b""), opened=lambda _: opened.set())
            broker = Broker(f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}")
            task = asyncio.create_task(keep_connected(broker, "g", session, asks_limit=True))
            await opened.wait()
            assert seen == versions
            task.cancel()

    asyncio.run(asyncio.wait_for(scenario(), 60))
