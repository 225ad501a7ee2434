"""Runs `smcn demo` or `smcn cloud` as a user would, and talks to it over HTTP."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager

import httpx

from edge.tests.listener import wait_for


class Api(httpx.Client):
    def read(self, path, **parameters):
        return self.get(path, params=parameters).raise_for_status().json()

    def act(self, path, **body):
        return self.post(path, json=body or None).raise_for_status().json()

    def order(self, name, product, quantity, **terms):
        return self.act("/orders", id=name, product=product, quantity=quantity, **terms)

    def statuses(self):
        return {vertex["id"]: vertex["status"] for vertex in self.read("/graph")["vertices"]}

    def wait_for_status(self, vertex, status):
        wait_for(lambda: self.statuses().get(vertex) == status)

    def finish(self):
        wait_for(lambda: not self.read("/orders", open=True)["orders"], timeout_s=120)

    def operations(self, order, state):
        return [op for op in self.read("/plan", order=order)["operations"] if op["state"] == state]

    def events(self, count, headers=None, **parameters):
        with self.stream("GET", "/events", params=parameters, headers=headers) as stream:
            data = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))
            return [next(data) for _ in range(count)]


@contextmanager
def running(*arguments, program=(sys.executable, "-m", "smcn"), **options):
    command = [*program, *map(str, arguments), "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            greeting = json.loads(process.stdout.readline())
            url = greeting["url"]
            with Api(base_url=f"{url}api/v1", trust_env=False, timeout=60) as api:
                api.process, api.url, api.greeting = process, url, greeting
                yield api
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(30)
            finally:
                process.kill()


def demo(*arguments):
    return running("demo", "--no-browser", *arguments)
