"""From a controller's fault to the screen, and from an address to the first picture of a large plant.

Run `python -m benchmarks.dashboard`. A time ends once Chromium has painted the frame that shows the change.
The peers are a bare client of the event stream, and a bare fetch of the graph.
"""

import contextlib
import json
import queue
import random
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import httpx
from playwright.sync_api import Browser, Page

from benchmarks.browser import chromium, large_plant
from benchmarks.report import Row, conclude, latency
from benchmarks.rig import running_site, wait_until
from smcn_hil.broker import embedded_broker, free_port
from smcn_hil.process import SMCN, child

FAULTS = 60
LOADS = 10
SYSTEMS = 20
PAUSE_S = 0.4, 0.8
# A task that is queued during a frame runs after that frame is painted.
WATCH = """
window.painted = new Promise((resolve) => {
  const observer = new MutationObserver(() => {
    if (!document.querySelector(%s)) return;
    observer.disconnect();
    setTimeout(() => resolve({ wall_ms: Date.now(), page_ms: performance.now() }));
  });
  observer.observe(document, { subtree: true, childList: true, attributes: true });
}); undefined
"""


def new_page(browser: Browser) -> Page:
    """With an empty cache."""
    return browser.new_page(viewport={"width": 1440, "height": 900})


def note_failures(url: httpx.URL, arrivals: queue.SimpleQueue[float]) -> None:
    with (
        contextlib.suppress(httpx.TransportError),
        httpx.stream("GET", url, timeout=None, trust_env=False) as stream,
    ):
        for line in stream.iter_lines():
            if line.startswith("data:") and json.loads(line[5:]).get("status") == "failed":
                arrivals.put(time.time())


def fault_to_screen(browser: Browser) -> Row:
    with running_site() as rig, contextlib.closing(new_page(browser)) as page:
        for product in ("block", "head", "crankshaft", "piston"):
            rig.api.post(
                "/orders", json={"id": product, "product": product, "quantity": 6}
            ).raise_for_status()
        arrivals: queue.SimpleQueue[float] = queue.SimpleQueue()
        threading.Thread(
            target=note_failures, args=(rig.api.base_url.join("events"), arrivals), daemon=True
        ).start()
        page.goto(str(rig.api.base_url.join("/")))
        page.wait_for_selector(".tile.busy")
        machines = [device for device in rig.site.bench.devices.values() if device.vertex.kind == "machine"]
        screen_ms, stream_ms, rng = [], [], random.Random(0)
        for _ in range(FAULTS):
            machine = rng.choice(machines)
            selector = f'[aria-label="machine {machine.vertex.id}, failed"]'
            page.evaluate(WATCH % json.dumps(selector))
            time.sleep(rng.uniform(*PAUSE_S))
            began = time.time()
            machine.fail()
            screen_ms.append(page.evaluate("painted")["wall_ms"] - 1000 * began)
            stream_ms.append(1000 * (arrivals.get(timeout=10) - began))
            time.sleep(rng.uniform(*PAUSE_S))
            machine.repair()
            page.wait_for_selector(selector, state="detached")
    text, p99_ms = latency(screen_ms)
    return Row(
        f"Fault to screen, {FAULTS} faults",
        "p99 ≤ 250 ms",
        f"{text}; to a bare stream client {latency(stream_ms)[0]}",
        p99_ms <= 250,
    )


@contextlib.contextmanager
def large_twin() -> Iterator[httpx.Client]:
    """With no gateways, since one computer cannot run so many controllers."""
    with tempfile.TemporaryDirectory() as name, embedded_broker(directory := Path(name)) as broker:
        port, file = free_port(), directory / "plant.toml"
        file.write_text(f'{large_plant(SYSTEMS)}[twin]\nbroker = "{broker}"\nport = {port}\n')
        with (
            child([*SMCN, "cloud", file], directory / "twin.log"),
            httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False) as api,
        ):

            def is_up() -> bool:
                with contextlib.suppress(httpx.TransportError):
                    return api.get("/status").is_success
                return False

            wait_until(is_up, 120)
            yield api


def first_paint(browser: Browser) -> Row:
    paint_ms, fetch_ms = [], []
    with large_twin() as api:
        for _ in range(LOADS):
            began = time.perf_counter()
            vertices = api.get("/graph", params={"metrics": False}).json()["vertices"]
            fetch_ms.append(1000 * (time.perf_counter() - began))
            with contextlib.closing(new_page(browser)) as page:
                page.add_init_script(WATCH % json.dumps(f'[aria-label="Unfold s{SYSTEMS}"]'))
                page.goto(str(api.base_url.join("/")))
                paint_ms.append(page.evaluate("painted")["page_ms"])
    return Row(
        f"First paint of {len(vertices):,} vertices, {LOADS} loads with an empty cache",
        "each ≤ 1,000 ms",
        f"p50 {statistics.median(paint_ms):.0f} ms, worst {max(paint_ms):.0f} ms; "
        f"a bare fetch of the graph {statistics.median(fetch_ms):.1f} ms",
        max(paint_ms) <= 1000,
    )


if __name__ == "__main__":
    with chromium() as started:
        sys.exit(conclude([fault_to_screen(started), first_paint(started)]))
