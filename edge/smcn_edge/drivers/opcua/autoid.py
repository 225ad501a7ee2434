"""A reader that follows OPC UA for AutoID: its scans become one arrival and one departure for each tag."""

import math
import time
from collections.abc import Mapping

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from smcn_bridge.rfid.presence import Presence
from smcn_edge.drivers.contract import Hub
from smcn_edge.drivers.opcua.nodes import OBJECTS, Nodes, content
from smcn_edge.drivers.opcua.settings import AutoIdSettings
from smcn_edge.drivers.opcua.structures import ScanSettings, last_tag, pack, scanned_tag
from smcn_edge.drivers.opcua.subscription import Changes, Subscription
from smcn_twin.model.report import TagReport
from smcn_wire.payload import Metric

AUTO_ID = "http://opcfoundation.org/UA/AutoID/"
MAX_TAG_CHARS = 128
RESCAN_S = 5.0

_SCAN_EVENT_TYPE = 1004
_SCAN_SETTINGS_ENCODING = 5015
_IDLE, _ERROR = 0, 1
_ENDLESS = ScanSettings(duration_ms=ua.Double(0), cycles=ua.Int32(0), until_data=ua.Byte(0))


async def readers(nodes: Nodes) -> dict[str, ua.NodeId]:
    """By name. Vendors derive their own types, so a reader is known by a part that all must have."""
    if nodes.standard(AUTO_ID, _SCAN_EVENT_TYPE) is None:
        return {}
    return {
        path[-1]: node
        async for path, node, kind in nodes.walk(OBJECTS)
        if kind == ua.NodeClass.Object and await nodes.first(node, "AutoIdModelVersion")
    }


class AutoIdReader:
    def __init__(self, hub: Hub, name: str, role: AutoIdSettings, subscription: Subscription) -> None:
        self._hub, self._name, self._role, self._subscription = hub, name, role, subscription
        self._presence = Presence(role.absence_s)
        self._scans: list[str] = []
        self._has_first_value = False
        self._status: object = None

    async def prepare(self, nodes: Nodes, base: ua.NodeId) -> None:
        self._nodes, self._reader = nodes, base
        status = await nodes.find("DeviceStatus", base)
        (self._status,) = await nodes.values(status)
        self._check_status()
        await self._subscription.watch([status], self._on_status)
        event_type = nodes.standard(AUTO_ID, _SCAN_EVENT_TYPE)
        notifier = content((await nodes.read([base], AttributeIds.EventNotifier))[0])
        if event_type and notifier and notifier & 1:
            path = [ua.QualifiedName("ScanResult", event_type.NamespaceIndex)]
            field = ua.SimpleAttributeOperand(event_type, path, ua.UInt32(AttributeIds.Value))
            (result,) = await self._subscription.watch([base], self._on_events, ua.EventFilter([field]))
        else:
            # The same tag read again changes only the time.
            rescans = ua.DataChangeFilter(ua.DataChangeTrigger.StatusValueTimestamp)
            last = await nodes.find("LastScanData", base)
            (result,) = await self._subscription.watch([last], self._on_last_scans, rescans)
        result.check()

    def attach(self, metrics: Mapping[str, Metric]) -> bool:
        return self._hub.attach_sensor(self._name, "reader", metrics)

    async def run(self) -> None:
        rescan_at = 0.0
        try:
            while True:
                now, scans, self._scans = time.monotonic(), self._scans, []
                for tag in scans:
                    if 0 < len(tag) <= MAX_TAG_CHARS and tag.isprintable() and self._presence.see(tag, now):
                        self._sight(tag, True)
                self._expire(now)
                self._check_status()
                if self._status == _IDLE and now >= rescan_at:
                    rescan_at = now + RESCAN_S
                    await self._start_scanning()
                await self._subscription.wait(self._presence.deadline - time.monotonic())
        finally:
            self._expire(math.inf)

    async def _start_scanning(self) -> None:
        """A reader that cannot be started is left to its own trigger."""
        nodes = self._nodes
        if method := await nodes.first(self._reader, "ScanStart"):
            await nodes.call(
                self._reader, method, pack(_ENDLESS, nodes.standard(AUTO_ID, _SCAN_SETTINGS_ENCODING))
            )
        elif switch := await nodes.first(self._reader, "ScanActive"):
            on = ua.DataValue(ua.Variant(True), StatusCode=None)
            await nodes.client.uaclient.write_attributes([switch], [on], AttributeIds.Value)

    def _check_status(self) -> None:
        if self._status in (_ERROR, None):
            raise OSError("the reader's DeviceStatus shows an error")

    def _on_status(self, changes: Changes) -> None:
        self._status = content(changes[-1][1])
        self._subscription.wake()

    def _on_events(self, events: Changes) -> None:
        self._scans += [scanned_tag(result) for _, fields in events for result in fields[0].Value or ()]
        self._subscription.wake()

    def _on_last_scans(self, changes: Changes) -> None:
        # The first value is a scan from before this session.
        fresh, self._has_first_value = changes if self._has_first_value else changes[1:], True
        self._scans += [last_tag(content(data)) for _, data in fresh if data.StatusCode.is_good()]
        self._subscription.wake()

    def _expire(self, now: float) -> None:
        for tag in self._presence.expire(now):
            self._sight(tag, False)

    def _sight(self, tag: str, is_present: bool) -> None:
        self._hub.sight(TagReport(self._name, self._role.place, tag, is_present, self._role.binds))
