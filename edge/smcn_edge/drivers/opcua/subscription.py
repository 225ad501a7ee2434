"""A subscription that hands over each publish response whole, and notices when the server falls silent."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds

from smcn_edge.drivers.opcua.nodes import MAX_AT_ONCE
from smcn_edge.drivers.opcua.settings import OpcUaSettings

KEEP_ALIVE_S = 1.0
QUEUE_SIZE = 1000
"""Changes of one node that the server is asked to keep between two responses."""
MAX_NOTIFICATIONS = 5000

_YES: Any = True
"""asyncua annotates its flags with a class that cannot be made."""

Changes = list[tuple[int, Any]]
"""The position of a node among those watched, with its data value or the fields of its event."""
Listener = Callable[[Changes], None]


class Subscription:
    """asyncua's own makes a call for each value, hides keep-alives, and subscribes again unasked."""

    def __init__(self, client: Client, settings: OpcUaSettings) -> None:
        self._client, self._settings = client, settings
        self._id = 0
        self._items: list[tuple[Listener, int]] = []
        """By client handle, less one."""
        self._heard_at = time.monotonic()
        self._patience_s = settings.timeout_s
        self._failure: Exception | None = None
        self._woken = asyncio.Event()

    async def open(self) -> None:
        publish_ms = self._settings.publish_ms
        keep_alive = math.ceil(1000 * KEEP_ALIVE_S / publish_ms)
        request = ua.CreateSubscriptionParameters(PublishingEnabled=_YES)
        request.RequestedPublishingInterval = ua.Double(publish_ms)
        request.RequestedMaxKeepAliveCount = ua.UInt32(keep_alive)
        request.RequestedLifetimeCount = ua.UInt32(30 * keep_alive)
        request.MaxNotificationsPerPublish = ua.UInt32(MAX_NOTIFICATIONS)
        result = await self._client.uaclient.create_subscription(request, self._on_publish)
        self._id, self._heard_at = result.SubscriptionId, time.monotonic()
        self._patience_s += result.RevisedPublishingInterval * (result.RevisedMaxKeepAliveCount + 1) / 1000

    async def watch(
        self, nodes: Sequence[ua.NodeId], listener: Listener, only: Any = None
    ) -> list[ua.StatusCode]:
        """`only` is a filter. An event filter selects the nodes' events rather than their values."""
        attribute = AttributeIds.EventNotifier if isinstance(only, ua.EventFilter) else AttributeIds.Value
        items = []
        for position, node in enumerate(nodes):
            self._items.append((listener, position))
            item = ua.MonitoredItemCreateRequest(
                ua.ReadValueId(node, ua.UInt32(attribute)), ua.MonitoringMode.Reporting
            )
            wanted = item.RequestedParameters
            wanted.ClientHandle, wanted.QueueSize = ua.UInt32(len(self._items)), ua.UInt32(QUEUE_SIZE)
            wanted.SamplingInterval, wanted.Filter = ua.Double(self._settings.sample_ms), only
            wanted.DiscardOldest = _YES
            items.append(item)
        results = []
        for start in range(0, len(items), MAX_AT_ONCE):
            request = ua.CreateMonitoredItemsParameters(
                ua.UInt32(self._id), ua.TimestampsToReturn.Source, items[start : start + MAX_AT_ONCE]
            )
            results += await self._client.uaclient.create_monitored_items(request)
        return [result.StatusCode for result in results]

    def wake(self, *_: object) -> None:
        self._woken.set()

    async def wait(self, timeout_s: float = KEEP_ALIVE_S) -> None:
        """Until `wake` or the timeout. Raises if the subscription has ended, or a listener has raised."""
        timer = asyncio.get_running_loop().call_later(min(timeout_s, KEEP_ALIVE_S), self.wake)
        try:
            await self._woken.wait()
        finally:
            timer.cancel()
        self._woken.clear()
        if self._failure:
            raise self._failure
        if time.monotonic() - self._heard_at > self._patience_s:
            raise TimeoutError

    def close(self) -> None:
        """No listener is called after this."""
        self._failure = self._failure or ConnectionError()

    def _on_publish(self, result: ua.PublishResult) -> None:
        if self._failure:
            return
        self._heard_at = time.monotonic()
        try:
            self._deliver(result.NotificationMessage.NotificationData or [])
        except Exception as error:
            self._failure = error
            self.wake()

    def _deliver(self, notifications: list[Any]) -> None:
        changes: list[tuple[int, Any]] = []
        for notification in notifications:
            if isinstance(notification, ua.DataChangeNotification):
                changes += [(item.ClientHandle, item.Value) for item in notification.MonitoredItems or ()]
            elif isinstance(notification, ua.EventNotificationList):
                changes += [(event.ClientHandle, event.EventFields) for event in notification.Events or ()]
            elif isinstance(notification, ua.StatusChangeNotification):
                raise ConnectionError
        batches: dict[Listener, Changes] = {}
        for handle, change in changes:
            listener, position = self._items[handle - 1]
            batches.setdefault(listener, []).append((position, change))
        for listener, batch in batches.items():
            listener(batch)
