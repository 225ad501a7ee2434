"""The wheel, installed and used where the checkout cannot be imported."""

import json
import os
import site
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from conftest import give_up
from smcn_hil.rig.firmware import PACKAGES

ROOT = Path(__file__).parents[2]
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
FIRST_SCENARIO = """
from smcn.cli import main
from smcn_hil.rig import suite
suite.SCENARIOS = suite.SCENARIOS[:1]
main()
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    wheels, target = tmp_path_factory.mktemp("wheels"), tmp_path_factory.mktemp("installed")
    built = subprocess.run([*PIP, "wheel", "--no-deps", "-w", wheels, ROOT], capture_output=True, text=True)
    if "No matching distribution found for hatchling" in built.stderr:
        give_up("needs a package index, for hatchling")
    assert built.returncode == 0, built.stderr
    (wheel,) = wheels.glob("*.whl")
    subprocess.run([*PIP, "install", "--no-deps", "--no-compile", "--target", target, wheel], check=True)
    return target


@pytest.fixture
def python(installed, tmp_path):
    """With -S no .pth file is read, so the dependencies are found, and an editable install is not."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(installed), *site.getsitepackages()])}

    def run(*arguments):
        command = [sys.executable, "-S", "-B", *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def files(directory):
    found = {file.relative_to(directory): file for file in directory.rglob("*") if file.is_file()}
    left_out = {"build", "__pycache__", ".gitignore"}
    return {name: file.read_bytes() for name, file in found.items() if left_out.isdisjoint(name.parts)}


def test_every_package_comes_from_the_wheel(python, installed):
    names = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["root_packages"]
    origins = python("-c", f"for name in {names}: print(__import__(name).__file__)").splitlines()
    assert origins == [str(installed / name / "__init__.py") for name in names]
    search_path = python("-c", "import sys; print(*sys.path, sep='\\n')").splitlines()
    assert not any(ROOT in (Path(entry), Path(entry).parent) for entry in search_path)


@pytest.mark.parametrize(
    ("module", "location", "source"),
    [
        ("smcn.plants", "STARTER.parent", "smcn/plants"),
        ("smcn_cloud.api.page", "DASHBOARD", "cloud/smcn_cloud/dashboard"),
        ("smcn_hil.rig.firmware", "sources()", "firmware_bridge/stm32"),
    ],
)
def test_the_data_is_whole_and_where_the_code_looks(python, installed, module, location, source):
    directory = Path(python("-c", f"import {module}; print({module}.{location})").strip())
    assert directory.is_relative_to(installed)
    assert files(directory) == files(ROOT / source) != {}


def test_the_rig_builds_the_firmware_and_runs_it(need, python):
    for program, package in PACKAGES.items():
        need(program, package)
    results = json.loads(python("-c", FIRST_SCENARIO, "hil", "--rig", "qemu", "--json"))["results"]
    assert [(each["board"], each["outcome"]) for each in results] == [
        ("machine", "passed"),
        ("vehicle", "passed"),
    ]
