"""A history that runs on a loop of its own, and the messages that a gateway would send it."""

import asyncio
import contextlib
import json
import threading
from collections import defaultdict

from fastapi import FastAPI
from fastapi.testclient import TestClient

from edge.tests.listener import wait_for
from smcn_cloud.api.history import routes
from smcn_cloud.history.service import History
from smcn_cloud.journal import Entry, Journal
from smcn_twin.files.history import HistorySettings
from smcn_twin.mirror.events import AlarmAcknowledged
from smcn_twin.model.ranges import Ranges
from smcn_wire.payload import DataType, Metric, Payload, encode, wall_ms
from smcn_wire.vocabulary import BATCH

TYPES = {bool: DataType.BOOLEAN, int: DataType.INT64, str: DataType.STRING, bytes: DataType.BYTES}


def value(value, at_ms=None, name="v", **more):
    return Metric(name, TYPES.get(type(value), DataType.DOUBLE), value, at_ms, **more)


def batch(number):
    return Metric(BATCH, DataType.INT64, number)


def message(*metrics, sent_ms=None):
    return encode(Payload(wall_ms() if sent_ms is None else sent_ms, metrics))


class Running:
    def __init__(self, directory, is_planning=lambda: False, **settings):
        self.history = History(directory, "shop", HistorySettings(**settings), is_planning)
        self.acknowledged = defaultdict(Ranges)
        self.history.acknowledge = self._note
        app = FastAPI()
        app.include_router(routes(self.history))
        self.client = TestClient(app)
        self.loop = asyncio.new_event_loop()
        self._task = self.loop.create_task(self.history.run())
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()
        self.history.close()
        self.loop.close()

    def _run(self):
        with contextlib.suppress(asyncio.CancelledError):
            self.loop.run_until_complete(self._task)

    def _note(self, gateway, life, spans):
        for span in spans:
            self.acknowledged[gateway, life].add(*span)

    def call(self, method, *arguments):
        self.loop.call_soon_threadsafe(getattr(self.history, method), *arguments)

    def offer(self, *metrics, gateway="g", life="a", device="m1", is_birth=False, sent_ms=None):
        self.call("offer", gateway, life, device, message(*metrics, sent_ms=sent_ms), is_birth)

    def store(self, number, *metrics, gateway="g", life="a", **more):
        """Offer one batch, and wait for its acknowledgement."""
        self.acknowledged.pop((gateway, life), None)
        self.offer(batch(number), *metrics, gateway=gateway, life=life, **more)
        wait_for(lambda: number in self.acknowledged[gateway, life])

    def get(self, path="", **parameters):
        return self.client.get(f"/history{path}", params=parameters).raise_for_status().json()

    def points(self, metric="v", device="m1", **parameters):
        return self.get(device=device, metric=metric, **parameters)["series"][0]["points"]

    def values(self, **parameters):
        return [point["value"] for point in self.points(**parameters)]


def write_events(directory, dated_summaries):
    with contextlib.closing(Journal(directory)) as journal:
        journal.append([Entry(at, json.dumps(one), AlarmAcknowledged(1)) for at, one in dated_summaries])
