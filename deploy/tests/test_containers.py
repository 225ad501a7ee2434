"""The compose file and the Dockerfile. No container runs: their commands do, on the folders they mount."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from deploy.bundle import DEPLOY, ROOT
from edge.tests.listener import wait_for
from smcn_hil.broker import free_port
from smcn_hil.process import child

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
SMCN = sys.executable, "-m", "smcn"


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def exec_form(instruction):
    return json.loads(re.search(rf"^{instruction} [^[]*(\[.*)$", DOCKERFILE, re.M)[1])


@pytest.fixture
def compose(need, tmp_path):
    def config(*flags, without=None):
        variables = {"SMCN_DIR": str(tmp_path), "SMCN_USER": "1000:1000", "SMCN_HOST": "localhost"}
        variables.pop(without, None)
        command = need("docker-compose"), "-f", DEPLOY / "compose.yaml", "config", *flags
        return run(*command, env={"PATH": os.environ["PATH"], **variables})

    return config


def test_the_compose_file_is_valid_and_asks_for_what_it_lacks(compose):
    done = compose("-q")
    assert done.returncode == 0, done.stderr
    done = compose("-q", without="SMCN_HOST")
    assert done.returncode != 0
    assert "smcn secure" in done.stderr


def test_the_builder_is_sent_all_that_the_wheel_is_made_from():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    sent = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M)
    assert all((ROOT / name).exists() for name in sent)
    assert {Path(name).parts[0] for name in [*wheel["packages"], *wheel["force-include"]]} <= set(sent)


def test_the_twin_and_the_broker_meet_and_are_healthy(compose, need, tmp_path):
    document = yaml.safe_load(compose().stdout)
    services, broker_port, twin_port = document["services"], free_port(), free_port()
    mounts = dict(services[name]["volumes"][0].split(":")[1::-1] for name in ("twin", "mosquitto"))
    changes = mounts | {"/opt/smcn-twin": DEPLOY, "0.0.0.0": "127.0.0.1", "8080": twin_port}
    changes |= {"22B3": f"{broker_port:04X}"}

    def here(*words):
        return [
            re.sub("|".join(map(re.escape, changes)), lambda m: str(changes[m[0]]), word) for word in words
        ]

    # As docs/deployment.md says, but on loopback.
    plant = tmp_path / "plant/plant.toml"
    run(*SMCN, "init", plant.parent, check=True)
    flags = "--host", "localhost", "--bind", "127.0.0.1", "--port", str(broker_port)
    run(*SMCN, "secure", plant, "--out", tmp_path / "secure", *flags, check=True)
    shutil.copytree(tmp_path / "secure/sites/shop/twin", plant.parent / "secrets")
    Path(document["secrets"]["influx_token"]["file"]).write_text("token")
    history = f'[history]\ninflux_url = "http://127.0.0.1:{free_port()}"\n'
    history += 'influx_token_file = "secrets/influx-token"\n'
    table = f"[twin]\n{(plant.parent / 'secrets/lines.toml').read_text()}\n{history}\n"
    plant.write_text(re.sub(r"\[twin\]\n(.+\n)+", table, plant.read_text()))
    settings = tmp_path / "secure/broker/mosquitto.conf"
    settings.write_text(here(settings.read_text())[0] + ("user root\n" if os.geteuid() == 0 else ""))

    broker_check = here(*services["mosquitto"]["healthcheck"]["test"][1:])
    twin_check = sys.executable, *here(*exec_form("HEALTHCHECK")[1:])
    assert (run(*broker_check).returncode, run(*twin_check).returncode) == (1, 1)
    twin = [
        "env",
        f"STATE_DIRECTORY={tmp_path}/state",
        "SMCN_LOG_FORMAT=json",
        *SMCN,
        *here(*exec_form("CMD")),
    ]
    with (
        child([need("mosquitto"), *here(*services["mosquitto"]["command"][1:])], tmp_path / "broker.log"),
        child(twin, tmp_path / "twin.log") as process,
    ):
        wait_for(lambda: process.poll() or run(*twin_check).returncode == 0, timeout_s=240)
        assert process.poll() is None, (tmp_path / "twin.log").read_text()
        assert run(*broker_check).returncode == 0
        wait_for(lambda: "twin@shop" in (tmp_path / "broker.log").read_text())
    assert (tmp_path / "state/journal.sqlite").exists()
    assert any(
        "url" in entry for entry in [*map(json.loads, (tmp_path / "twin.log").read_text().splitlines())]
    )


def test_the_ci_script_passes_shellcheck(need):
    done = run(need("shellcheck"), ROOT / ".ci/run")
    assert done.returncode == 0, done.stdout
