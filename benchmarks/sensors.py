"""A real gateway whose devices are made up, and report at a steady rate. `throughput` starts it.

The arguments are its file, the number of its devices, the values in a message, and its values a second.
"""

import asyncio
import itertools
import sys
import time
from contextlib import closing

from smcn.commands.running import run_until_stopped
from smcn_edge.gateway import Gateway
from smcn_edge.settings import load_settings
from smcn_edge.store import Store

PREFIX = "sensor-"
TURN_S = 0.01


async def report(gateway: Gateway, names: list[str], channels: int, values_per_s: float) -> None:
    """The devices take turns, and every value differs from the last, so each is published."""
    metrics = [f"Telemetry/channel_{number}" for number in range(channels)]
    for name in names:
        gateway.attach_sensor(name, "sensor", dict.fromkeys(metrics, 0.0))
    while not gateway.health().host_online:  # noqa: ASYNC110 (it has no event for that)
        await asyncio.sleep(TURN_S)
    began = time.monotonic()
    for number, name in enumerate(itertools.cycle(names), 1):
        is_early = began + number * channels / values_per_s > time.monotonic()
        await asyncio.sleep(TURN_S * is_early)
        gateway.measure(name, dict.fromkeys(metrics, number + 0.1))


async def serve(gateway: Gateway, names: list[str], channels: int, values_per_s: float) -> None:
    await asyncio.gather(gateway.run(), report(gateway, names, channels, values_per_s))


def main(file: str, devices: str, channels: str, values_per_s: str) -> None:
    settings = load_settings(file)
    names = [f"{PREFIX}{settings.id}-{number}" for number in range(int(devices))]
    with closing(Store(settings.state, settings.id, settings.outbox_mb)) as store:
        work = serve(Gateway(settings, store), names, int(channels), float(values_per_s))
        run_until_stopped(work, settings.state)


if __name__ == "__main__":
    main(*sys.argv[1:])
