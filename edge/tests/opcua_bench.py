"""OPC UA servers in processes of their own, and the driver in front of a hub that only takes notes."""

import asyncio
import contextlib
import json
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

from edge.tests.listener import wait_for
from smcn_edge.drivers.opcua.driver import drive_server
from smcn_edge.drivers.supervisor import keep_driving
from smcn_edge.settings import load_settings
from smcn_hil.broker import free_port
from smcn_twin.execute.messages import Run
from smcn_twin.model.part import Part

NODE_OPCUA = ("node-opcua", "2.156.0")
"""Later releases need Node 22."""
PASSWORD = "s3cret wörd"


class Server:
    """It ends when its standard input closes, so it cannot outlive the tests."""

    def __init__(self, kind, directory, npm_package, variant="plain"):
        self.kind, self.directory, self.port = kind, directory, free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self._environment = npm_package(*NODE_OPCUA) if kind == "node" else None
        self.start(variant)

    def start(self, variant):
        here, log = Path(__file__).parent, self.directory / "server.log"
        program = (
            ["node", here / "opcua_node_server.js"]
            if self.kind == "node"
            else [sys.executable, here / "opcua_asyncua_server.py"]
        )
        with log.open("w") as output:
            command = [*program, str(self.port), self.directory, variant]
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=self._environment, text=True
            )
        wait_for(lambda: "ready\n" in log.read_text() or self.process.poll() is not None, 120)
        assert self.process.poll() is None, log.read_text()

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def tell(self, name, **order):
        print(json.dumps({"name": name, **order}), file=self.process.stdin, flush=True)

    def set(self, name, value, status=0, time_ms=None):
        self.tell(name, value=value, status=status, time_ms=time_ms or time.time_ns() // 10**6)


class Notes:
    def __init__(self, job):
        self.job, self.is_attached, self.attachment = job, False, None
        self.births, self.samples, self.readings, self.tags = [], [], [], []

    def attach(self, attachment, condition):
        self.attachment = attachment
        self.job = condition.reading.job
        self.update(attachment.vertex.id, condition)
        return self.attach_sensor(attachment.vertex.id, "machine", attachment.metrics)

    def attach_sensor(self, name, kind, metrics):
        self.births.append({key.removeprefix("Telemetry/"): metric for key, metric in metrics.items()})
        self.is_attached = True
        return True

    def detach(self, device):
        self.is_attached = False

    def update(self, device, condition):
        self.condition = condition
        self.readings.append((condition.reading.state, condition.reading.job, condition.reading.progress))

    def measure(self, device, metrics):
        self.samples += metrics

    def sight(self, report):
        self.tags.append(report)

    def last_job(self, device):
        return self.job

    def of(self, name):
        return [metric for metric in self.samples if metric.name == f"Telemetry/{name}"]

    def values(self, name):
        return [metric.value for metric in self.of(name)]

    def run(self, service, duration_s=60.0):
        """Send the next job, and return its number."""
        self.job += 1
        part = Part(id=f"part{self.job}", ticket=self.job, place="m1")
        self.loop.call_soon_threadsafe(self.attachment.send, Run("m1", self.job, service, duration_s, part))
        return self.job

    def expect(self, *reading):
        wait_for(lambda: self.is_attached and self.readings[-1] == reading)


def load(directory, tables):
    (directory / "gateway.toml").write_text(f'format = 1\nid = "g1"\nstate = "."\n{tables}', encoding="utf-8")
    return load_settings(directory / "gateway.toml").servers


@contextlib.contextmanager
def driving(directory, table, job=0, must_attach=True):
    """`job` is the latest that the gateway remembers having sent."""
    (settings,), notes = load(directory, table), Notes(job)
    notes.loop = loop = asyncio.new_event_loop()
    task = loop.create_task(keep_driving(settings.id, partial(drive_server, notes, settings)))

    async def run():
        await asyncio.wait([task])
        if rest := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(rest, timeout=10)

    thread = threading.Thread(target=loop.run_until_complete, args=[run()], daemon=True)
    thread.start()
    try:
        wait_for(lambda: notes.is_attached or not must_attach)
        yield notes
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        leaked = asyncio.all_tasks(loop)
        loop.close()
    assert not leaked
