"""thingsboard-gateway 509: InfluxDB stops, the twin is killed, both come back, and the history has no gap."""

import shutil
from collections import defaultdict
from contextlib import ExitStack
from itertools import count

import psutil

from edge.tests.listener import wait_for
from smcn.plants import STARTER
from smcn.tests.running import running
from smcn_hil import controller, sensors
from smcn_hil.influx import Influx
from smcn_hil.site import Site
from smcn_twin.files.plant import load_plant

METRIC = "Telemetry/temperature_c"


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_no_gap(tmp_path, broker, need, monkeypatch):
    need("influxd", "influxdb")
    counters, made = defaultdict(count), [0]

    def sample(spindle, is_working):
        made[0] = next(counters[spindle])
        return 0.0, float(made[0])

    def let_it_count(more):
        target = made[0] + more
        wait_for(lambda: made[0] >= target)
        return target

    monkeypatch.setattr(sensors.Spindle, "sample", sample)
    monkeypatch.setattr(controller, "SAMPLE_S", 0.02)
    with ExitStack() as stack:
        influx = stack.enter_context(Influx(tmp_path / "influx"))
        file = shutil.copyfile(STARTER / "plant.toml", tmp_path / "plant.toml")
        text = file.read_text().replace("mqtt://127.0.0.1:1883", broker)
        assert broker in text
        file.write_text(f'{text}\n[history]\ninflux_url = "{influx.url}"\n')
        site = stack.enter_context(Site(load_plant(file), (), 1, broker, tmp_path))
        site.start_gateways()

        def stored():
            rows = influx.query(f"SELECT value FROM telemetry WHERE device = 'saw1' AND metric = '{METRIC}'")
            return sorted(row["value"] for row in rows)

        with running("cloud", file) as api:
            wait_for(stored)
            first = stored()[0]
            influx.stop()
            site.devices["mill1"].fail()
            api.wait_for_status("mill1", "failed")
            let_it_count(30)
            [exporter] = psutil.Process(api.process.pid).children()
            api.process.kill()
            wait_for(lambda: has_ended(exporter))
        let_it_count(30)

        with running("cloud", file) as api:
            influx.start()
            last = let_it_count(30)

            def from_the_earliest():
                """Live values overtake the gateway's backlog, so earlier ones can follow the first."""
                values = [n for n in stored() if n < last]
                return values if values and len(set(values)) == last - values[0] else None

            exported = wait_for(from_the_earliest)
            whole = list(range(int(min(first, exported[0])), last))
            assert exported == whole
            [series] = api.read("/history", device="saw1", metric=METRIC)["series"]
            values = [point["value"] for point in series["points"] if point["value"] is not None]
            assert [n for n in values if n < last] == whole

            ids = [event["id"] for event in api.read("/history/events")["events"]]
            wait_for(lambda: len(influx.query("SELECT id FROM events")) >= len(ids))
            assert sorted(row["id"] for row in influx.query("SELECT id FROM events"))[: len(ids)] == sorted(
                ids
            )
            assert influx.query("SELECT status FROM states WHERE vertex = 'mill1' AND status = 'failed'")
