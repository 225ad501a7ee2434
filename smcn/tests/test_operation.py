"""What an operator does to a running site: reloads its files, scrapes it, and restores a backup."""

import shutil
import signal
import subprocess
from collections import Counter
from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from edge.tests.listener import wait_for
from smcn.tests.running import running
from smcn_hil.broker import free_port
from smcn_hil.process import SMCN
from smcn_hil.site import Site
from smcn_twin.files.plant import load_plant

PLANT = """format = 1
[systems.hall]
[cells]
sawing = { system = "hall" }
[machines]
saw1 = { cell = "sawing", services = [{ id = "cut", cost = 4, process_s = 100, energy = 2 }] }
[vehicles]
cart = { system = "hall", services = [{ id = "go", cost = 1, process_s = 10 }] }
[products.bar]
route = ["sawing"]
"""


@pytest.fixture
def shop(broker, tmp_path):
    """Its controllers finish a job only when they are told to."""
    file = tmp_path / "plant.toml"
    file.write_text(f'{PLANT}[twin]\nbroker = "{broker}"\n')
    with ExitStack() as stack:
        site = stack.enter_context(Site(load_plant(file), (), 0, broker, tmp_path))
        site.start_gateways()
        yield SimpleNamespace(file=file, site=site, devices=site.bench.devices, log=site.log_of("hall"))


def scrape(url):
    families = text_string_to_metric_families(httpx.get(f"{url}metrics", trust_env=False).text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def work(shop, until):
    def step():
        busy = [device for device in shop.devices.values() if device.busy]
        if until():
            return True
        for device in busy:
            device.finish()
        return False

    wait_for(step)


def test_both_services_reload_and_a_bad_file_leaves_the_old_one_in_force(shop, tmp_path):
    gateway_file, gateway, port = shop.log.with_name("gateway.toml"), shop.site.gateways["hall"], free_port()
    good_plant, good_gateway, url = (
        shop.file.read_text(),
        gateway_file.read_text(),
        f"http://127.0.0.1:{port}/",
    )

    def reload(process, file, text):
        file.write_text(text)
        process.send_signal(signal.SIGHUP)

    # Not capfd, which loses what another process writes while it is being read.
    log = tmp_path / "twin.log"
    with log.open("w") as stderr, running("cloud", shop.file, stderr=stderr) as api:
        api.wait_for_status("saw1", "online")
        for bad, cause in (
            ("nonsense", "invalid TOML"),
            (f'site = "other"\n{good_plant}', "only with a restart"),
        ):
            reload(api.process, shop.file, bad)
            wait_for(lambda cause=cause: cause in log.read_text())
        reload(api.process, shop.file, f'{good_plant}[products.twice]\nroute = ["sawing", "sawing"]\n')
        wait_for(lambda: len(api.read("/products")["products"]) == 2)

        reload(gateway, gateway_file, f"bufer = 1\n{good_gateway}")
        wait_for(lambda: "bufer: unknown key" in shop.log.read_text())
        reload(gateway, gateway_file, f"port = {port}\n{good_gateway.rpartition('[[serial]]')[0]}")
        api.wait_for_status("cart", "unreachable")
        health = httpx.get(f"{url}healthz", trust_env=False).json()
        assert (health["broker_connected"], health["host_online"], health["devices"]) == (True, True, 1)
        reload(gateway, gateway_file, f"port = {port}\n{good_gateway}")
        api.wait_for_status("cart", "online")
        assert shop.log.read_text().count("saw1 is connected") == 1

        api.order("o", "twice", 1, due="2001-01-01T00:00:00")
        wait_for(lambda: scrape(api.url)["smcn_orders_late",] == 1)
        kpis = [each for each in api.read("/history/events", type="kpis")["events"] if each["parts"]][-1]
        assert (kpis["cost"], kpis["time_s"], kpis["energy"]) == (9, 210, 4)
        twin, edge = scrape(api.url), scrape(url)
        assert (twin["smcn_vertices", "online"], twin["smcn_gateway_online", "hall"]) == (4, 1)
        assert twin["smcn_plan_seconds_count",] > 0
        assert (edge["smcn_devices",], edge["smcn_outbox_dropped_values_total", "hall"]) == (2, 0)
        (listed,) = api.read("/gateways")["gateways"]
        assert (listed["warehouse"], sorted(listed["devices"])) == (True, ["cart", "saw1"])


def test_a_retired_gateway_stays_forgotten_until_it_comes_back(shop):
    def alarms():
        return [each["kind"] for each in api.read("/alarms")["alarms"]]

    with running("cloud", shop.file) as api:
        api.wait_for_status("saw1", "online")
        assert (api.delete("/gateways/hall").status_code, api.delete("/gateways/x").status_code) == (409, 404)
        shop.site.gateways["hall"].terminate()
        shop.site.gateways["hall"].wait()
        wait_for(lambda: alarms() == ["gateway_lost"])
        wait_for(lambda: api.delete("/gateways/hall").json() == {"gateways": []})
        wait_for(lambda: not alarms())
        assert ("smcn_gateway_online", "hall") not in scrape(api.url)

    with running("cloud", shop.file) as api:
        assert api.read("/gateways") == {"gateways": []}
        shop.site.start_gateways()
        api.wait_for_status("saw1", "online")
        api.order("o", "bar", 1)
        work(shop, until=lambda: api.read("/orders/o")["state"] == "done")


def test_a_twin_without_its_broker_retires_no_gateway(shop):
    with running("cloud", shop.file) as api:
        api.wait_for_status("saw1", "online")
    shop.file.write_text(f'{PLANT}[twin]\nbroker = "mqtt://127.0.0.1:{free_port()}"\n')
    with running("cloud", shop.file) as api:
        api.wait_for_status("saw1", "unreachable")
        answer = api.delete("/gateways/hall")
        assert (answer.status_code, "cannot tell" in answer.text) == (409, True)


def test_a_twin_that_is_restored_from_a_backup_finds_the_part_that_it_lost_track_of(shop, tmp_path):
    saw = shop.devices["saw1"]
    with running("cloud", shop.file) as api:
        api.wait_for_status("saw1", "online")
        api.order("o", "bar", 2)
        work(shop, until=lambda: saw.busy)
        wait_for(lambda: api.operations("o", "running"))
        subprocess.run([*SMCN, "backup", shop.file, tmp_path / "backup"], check=True)
        work(shop, until=lambda: api.read("/orders/o")["done"] == 1)
        # A new plan tells the warehouse to forget the finished part.
        api.act("/vertices/saw1/maintenance")
        wait_for(lambda: "maintenance" in api.read("/plan")["cause"])
    shutil.rmtree(tmp_path / "state")
    shutil.copytree(tmp_path / "backup", tmp_path / "state")

    with running("cloud", shop.file) as api:
        wait_for(lambda: "o.1: the gateway that had it no longer" in str(api.read("/orders/o")["reason"]))
        assert api.post("/parts/o.1/release", json={"steps_done": 2}).status_code == 422
        api.act("/parts/o.1/release", steps_done=1)
        work(shop, until=lambda: api.read("/orders/o")["state"] == "done")
    assert Counter(job.part for job in saw.completed) == {"o.1": 1, "o.2": 1}
