"""What an idle gateway costs, and how soon the command answers. Run `python -m benchmarks.footprint`."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import psutil

from benchmarks.report import Row, conclude
from benchmarks.rig import running_site
from smcn_hil.process import child
from smcn_twin.files.address import broker_address

CONTROLLERS = 8
IDLE_S = 30
STARTS = 20

BARE_GATEWAY = """
import sys, serial, paho.mqtt.client as mqtt
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.connect(sys.argv[1], int(sys.argv[2]))
client.loop_forever()
"""


def idle_gateway() -> Row:
    """Its controllers send their heartbeats and telemetry, and the twin is listening."""
    plant = 'format = 1\n[systems.s]\n[cells.c]\nsystem = "s"\n' + "".join(
        f'[machines.m{n}]\ncell = "c"\nservices = [{{ id = "cut", process_s = 60 }}]\n'
        for n in range(CONTROLLERS)
    )
    with running_site(plant_text=plant) as rig:
        script = [sys.executable, "-c", BARE_GATEWAY, *map(str, broker_address(rig.broker))]
        with child(script, rig.directory / "bare.log") as bare:
            processes = [psutil.Process(rig.site.gateways["s"].pid), psutil.Process(bare.pid)]
            time.sleep(2)
            for process in processes:
                process.cpu_percent()
            time.sleep(IDLE_S)
            (cpu, mb), (bare_cpu, bare_mb) = ((p.cpu_percent(), p.memory_info().rss / 1e6) for p in processes)
    result = f"{mb:.1f} MB, {cpu:.1f}%; a bare paho client {bare_mb:.1f} MB, {bare_cpu:.1f}%"
    return Row(
        f"gateway with {CONTROLLERS} controllers, idle",
        "≤ 60 MB, ≤ 2% of a core",
        result,
        mb <= 60 and cpu <= 2,
    )


def start_s(*command: str | Path) -> float:
    times_s = []
    for _ in range(STARTS):
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times_s.append(time.perf_counter() - began)
    return statistics.median(times_s)


def help_time() -> Row:
    own_s, bare_s = (
        start_s(Path(sys.executable).with_name("smcn"), "--help"),
        start_s(sys.executable, "-c", ""),
    )
    return Row("smcn --help", "≤ 0.3 s", f"{own_s:.3f} s; an empty Python {bare_s:.3f} s", own_s <= 0.3)


if __name__ == "__main__":
    sys.exit(conclude([idle_gateway(), help_time()]))
