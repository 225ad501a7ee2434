"""The reader driver and the virtual reader, through real pseudo-terminals."""

import asyncio
import contextlib

import psutil
import pytest

from firmware_bridge.tests.test_rfid_codecs import EXAMPLES, each_example
from smcn_edge.drivers import reader as driver
from smcn_edge.drivers.reader_settings import ReaderSettings
from smcn_hil.pty_port import PtyPort
from smcn_hil.reader import VirtualReader
from smcn_twin.model.report import TagReport

pytestmark = pytest.mark.timeout(60)


class Hub:
    def __init__(self, is_id_free=True):
        self.calls, self.metrics, self.is_id_free = asyncio.Queue(), asyncio.Queue(), is_id_free

    def attach_sensor(self, name, kind, metrics):
        self.calls.put_nowait(("attach", name))
        self.declared = metrics
        return self.is_id_free

    def sight(self, report):
        self.calls.put_nowait(report)

    def measure(self, device, metrics):
        self.metrics.put_nowait(metrics)

    def detach(self, device):
        self.calls.put_nowait(("detach", device))

    async def next(self, count):
        return [await self.calls.get() for _ in range(count)]


@contextlib.asynccontextmanager
async def driving(kind, path, absence_s=600, hub=None):
    hub, settings = hub or Hub(), ReaderSettings("r1", str(path), kind, 9600, "m1", True, absence_s)
    hub.task = asyncio.create_task(driver.drive_reader(hub, settings, str(path)))
    try:
        yield hub
    finally:
        hub.task.cancel()
        await asyncio.gather(hub.task, return_exceptions=True)


def seen(tag, is_present=True):
    return TagReport("r1", "m1", tag, is_present, binds=True)


@each_example
def test_an_example_frame_arrives_once_and_departs_when_the_port_goes(tmp_path, kind, frame, tag):
    async def scenario():
        handles = psutil.Process().num_fds()
        wire = PtyPort(tmp_path / "port")
        async with driving(kind, tmp_path / "port") as hub:
            while hub.calls.empty() and not wire.read():  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            wire.write(b"\xff\x00\xbb" + frame * 3)
            assert await hub.next(2) == [("attach", "r1"), seen(tag)]
            wire.close()
            assert await hub.next(2) == [seen(tag, False), ("detach", "r1")]
            with pytest.raises(OSError, match=r"\w"):
                await hub.task
        assert psutil.Process().num_fds() <= handles

    asyncio.run(scenario())


@pytest.mark.parametrize("variant", EXAMPLES)
def test_a_virtual_reader_repeats_the_tags_in_its_field(tmp_path, monkeypatch, variant):
    monkeypatch.setattr(driver, "COUNTERS_EVERY_S", 0.02)
    kind, _, tag = EXAMPLES[variant]
    other = "AB" + tag[2:]

    async def scenario(reader):
        async with driving(kind, reader.path) as hub:
            assert await hub.next(1) == [("attach", "r1")]
            reader.show(tag)
            reader.show(other)
            assert set(await hub.next(2)) == {seen(tag), seen(other)}
            while (metrics := await hub.metrics.get())["Link/reads"] < 5:
                pass
            assert hub.calls.empty()
            assert (metrics["Link/arrivals"], metrics["Link/noise_bytes"], metrics["Link/errors"]) == (
                2,
                0,
                0,
            )
            assert metrics.keys() == hub.declared.keys()

    with VirtualReader(kind, tmp_path / "port", variant) as reader:
        asyncio.run(scenario(reader))
    assert not reader.path.is_symlink()


def test_a_hidden_tag_departs(tmp_path):
    async def scenario(reader):
        async with driving("em4100", reader.path, absence_s=0.2) as hub:
            await hub.next(1)
            reader.show("0500207B32")
            reader.hide("0500207B32")
            assert await hub.next(2) == [seen("0500207B32"), seen("0500207B32", False)]

    with VirtualReader("em4100", tmp_path / "port") as reader:
        asyncio.run(scenario(reader))


def test_a_reader_that_loses_power_is_lost_and_woken_again(tmp_path, caplog):
    async def scenario(reader):
        async with driving("pn532", reader.path) as hub:
            assert await hub.next(2) == [("attach", "r1"), seen("24D34F59")]
            reader.power(False)
            assert await hub.next(2) == [seen("24D34F59", False), ("detach", "r1")]
            reader.power(True)
            assert await hub.next(2) == [("attach", "r1"), seen("24D34F59")]

    with VirtualReader("pn532", tmp_path / "port") as reader:
        reader.show("24D34F59")
        asyncio.run(scenario(reader))
    assert "reader r1 does not answer" in caplog.text


def test_an_id_in_use_leaves_its_owner_attached(tmp_path):
    async def scenario(reader):
        async with driving("line", reader.path, hub=Hub(is_id_free=False)) as hub:
            with pytest.raises(OSError, match="another port"):
                await hub.task
            assert await hub.next(hub.calls.qsize()) == [("attach", "r1")]

    with VirtualReader("line", tmp_path / "port") as reader:
        asyncio.run(scenario(reader))


def test_a_virtual_reader_refuses_a_tag_that_its_kind_cannot_carry(tmp_path):
    with VirtualReader("em4100", tmp_path / "port") as reader, pytest.raises(ValueError, match="10 upper"):
        reader.show("24D34F59")
