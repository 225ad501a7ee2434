"""The driver of an RFID reader on a serial port."""

import logging
import math
import time

from smcn_bridge.rfid import CODECS
from smcn_bridge.rfid.link import Arrived, Complained, Departed, Event, Found, ReaderLink, Silent
from smcn_edge.drivers.contract import COUNTERS_EVERY_S, Hub, link_metrics
from smcn_edge.drivers.port import Port
from smcn_edge.drivers.reader_settings import ReaderSettings
from smcn_twin.model.report import TagReport

log = logging.getLogger(__name__)


async def drive_reader(hub: Hub, settings: ReaderSettings, name: str) -> None:
    """Runs until the port fails, which raises OSError."""
    async with await Port.open(name, settings.baud) as port:
        driver = _Driver(hub, settings, name, port)
        try:
            await driver.run()
        finally:
            driver.detach()


class _Driver:
    def __init__(self, hub: Hub, settings: ReaderSettings, name: str, port: Port) -> None:
        self._hub, self._settings, self._name, self._port = hub, settings, name, port
        self._link = ReaderLink(CODECS[settings.kind](), time.monotonic(), settings.absence_s)
        self._is_attached = False
        self._counters_due = math.inf

    async def run(self) -> None:
        link, port = self._link, self._port
        while True:
            port.write(link.take_output())
            data = await port.read(min(link.deadline, self._counters_due) - time.monotonic())
            now = time.monotonic()
            for event in (*link.receive(data, now), *link.tick(now)):
                self._handle(event, now)
            if now >= self._counters_due:
                self._counters_due = now + COUNTERS_EVERY_S
                self._hub.measure(self._settings.id, link_metrics(self._link.counters))

    def detach(self) -> None:
        if self._is_attached:
            self._is_attached, self._counters_due = False, math.inf
            try:
                for departure in self._link.empty_field():
                    self._sight(departure)
            finally:
                self._hub.detach(self._settings.id)

    def _handle(self, event: Event, now: float) -> None:
        settings = self._settings
        match event:
            case Found():
                if not self._hub.attach_sensor(settings.id, "reader", link_metrics(self._link.counters)):
                    raise OSError(f"the reader's id is {settings.id}, as is that of a device on another port")
                self._is_attached, self._counters_due = True, now + COUNTERS_EVERY_S
                log.info("%s: %s reader %s is connected", self._name, settings.kind, settings.id)
            case Silent():
                advice = (
                    f"check its power and wiring, and that it is a {settings.kind} at {settings.baud} baud"
                )
                log.warning("%s: reader %s does not answer; %s", self._name, settings.id, advice)
                self.detach()
            case Complained(reason):
                log.warning("%s: %s", self._name, reason)
            case Arrived() | Departed():
                self._sight(event)

    def _sight(self, event: Arrived | Departed) -> None:
        reader, is_present = self._settings, isinstance(event, Arrived)
        self._hub.sight(TagReport(reader.id, reader.place, event.tag, is_present, reader.binds))
