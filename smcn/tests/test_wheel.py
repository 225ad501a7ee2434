"""The wheel, installed and used where the checkout cannot be imported."""

import ast
import json
import os
import shutil
import site
import subprocess
import sys
import tempfile
import tomllib
from importlib.metadata import PathDistribution, distribution, packages_distributions
from pathlib import Path

import httpx
import pytest
from numba.core import caching
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from conftest import give_up
from edge.tests.listener import wait_for
from smcn.tests.running import running
from smcn_hil.broker import find_program
from smcn_hil.rig.firmware import PACKAGES
from smcn_twin.kernel import cache_directory

ROOT = Path(__file__).parents[2]
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
FIRST_SCENARIO = """
from smcn.cli import main
from smcn_hil.rig import suite
suite.SCENARIOS = suite.SCENARIOS[:1]
main()
"""
UNLENT = "timing._totals"
"""A kernel of the loop, which the installed twin has to compile and keep for itself."""
AS_NOBODY = ("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "env")
AS_POWERLESS_ROOT = ("setpriv", "--bounding-set=-all", "--inh-caps=-all")
"""Permissions bind it as they do any owner. It serves where only root can reach the dependencies."""


@pytest.fixture(scope="module")
def public():
    """Other users cannot enter pytest's own directories."""
    with tempfile.TemporaryDirectory(prefix="smcn-wheel-") as name:
        os.chmod(name, 0o755)
        yield Path(name)


@pytest.fixture(scope="module")
def user(need):
    """What to put before a command so that it is not root's, and an interpreter that this user can run."""
    if os.geteuid():
        return (), sys.executable
    need("setpriv", "util-linux")
    trial = f"import os, venv; os.listdir({site.getsitepackages()[0]!r})"
    for interpreter in (sys.executable, f"/usr/bin/python3.{sys.version_info.minor}"):
        if not subprocess.run([*AS_NOBODY, interpreter, "-I", "-c", trial], capture_output=True).returncode:
            return AS_NOBODY, interpreter
    return AS_POWERLESS_ROOT, sys.executable


@pytest.fixture(scope="module")
def installed(public, user):
    """The read-only site-packages of a new venv. It borrows the dependencies, but no editable install."""
    built = subprocess.run([*PIP, "wheel", "--no-deps", "-w", public, ROOT], capture_output=True, text=True)
    if "No matching distribution found for hatchling" in built.stderr:
        give_up("needs a package index, for hatchling")
    assert built.returncode == 0, built.stderr
    venv, (wheel,) = public / "venv", public.glob("*.whl")
    subprocess.run([user[1], "-m", "venv", "--without-pip", venv], check=True)
    install = [*PIP, "--python", venv, "install", "--no-deps", "--no-compile", wheel]
    subprocess.run(install, env=without("PYTHONPATH"), check=True)
    (packages,) = venv.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    (venv / "bin/nats-server").symlink_to(find_program("nats-server"))
    subprocess.run(["chmod", "-R", "a+rX,a-w", venv], check=True)
    return packages


@pytest.fixture
def newcomer(public):
    """An empty directory, and the environment of a user who has no home."""
    directory = Path(tempfile.mkdtemp(dir=public))
    directory.chmod(0o777)
    own = {"HOME": str(public / "venv" / "no-home"), "TMPDIR": str(directory)}
    return {"cwd": directory, "env": without("PYTHONPATH", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR") | own}


@pytest.fixture
def python(public, installed, user, newcomer):
    def run(*arguments):
        command = [*user[0], public / "venv/bin/python", *arguments]
        done = subprocess.run(command, **newcomer, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def without(*names):
    return {name: value for name, value in os.environ.items() if name not in names}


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


def brought_by(package, extras, seen):
    for each in map(Requirement, package.requires or ()):
        applies = not each.marker or any(each.marker.evaluate({"extra": extra}) for extra in extras or [""])
        if applies and (canonicalize_name(each.name) not in seen or each.extras):
            seen.add(canonicalize_name(each.name))
            brought_by(distribution(each.name), each.extras, seen)
    return seen


def test_the_wheel_brings_every_package_that_it_imports(installed):
    """The venv borrows all that the tests have, so a run would not notice."""
    (metadata,) = installed.glob("smcn-*.dist-info")
    asked = brought_by(PathDistribution(metadata), {"dask"}, set())
    imported = set()
    for file in installed.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    foreign = {name for name in imported - sys.stdlib_module_names if not (installed / name).is_dir()}
    providers = packages_distributions()
    assert "numba" in foreign
    assert {name for name in foreign if asked.isdisjoint(map(canonicalize_name, providers[name]))} == set()


def lend_kernels(installed, cache):
    """To save half a minute: all that the checkout has compiled but one."""
    subpath = caching._CacheLocator.get_suitable_cache_subpath
    for package in (installed / "smcn_twin").rglob("__init__.py"):
        compiled = cache_directory() / subpath(ROOT / "twin" / package.relative_to(installed))
        if compiled.is_dir():
            shutil.copytree(compiled, cache / subpath(package), ignore=shutil.ignore_patterns("*.tmp.*"))
    for index in cache.glob(f"*/{UNLENT}-*.nbi"):
        index.unlink()
    for path in cache.rglob("*"):
        os.chown(path, cache.stat().st_uid, -1)


def test_an_order_outlasts_a_failure_in_a_read_only_install(public, installed, user, newcomer, python):
    cache = Path(python("-c", "from smcn_twin.kernel import *; print(cache_directory())").strip())
    assert cache.parent.parent == newcomer["cwd"]
    lend_kernels(installed, cache)
    smcn = public / "venv/bin/smcn"
    python(smcn, "init", "shop")
    flags = "--no-browser", "--no-orders", "--speed", 1000
    with running("demo", "shop/plant.toml", *flags, program=[*user[0], smcn], **newcomer) as api:
        assert httpx.get(api.url, trust_env=False).headers["content-type"].startswith("text/html")
        api.order("A1", "bracket", 6)
        wait_for(lambda: "mill1" in {op["vertex"] for op in api.read("/plan", order="A1")["operations"]})
        api.act("/rig/mill1/fail")
        api.wait_for_status("mill1", "failed")
        api.order("A2", "bracket", 1)
        api.finish()
        assert [api.read(f"/orders/{name}")["done"] for name in ("A1", "A2")] == [6, 1]
        assert len(api.operations("A1", "done")) == 6 * 2
        assert {op["vertex"] for op in api.operations("A2", "done")} == {"saw1", "mill2"}
    assert api.process.returncode == 0
    assert list(cache.glob(f"*/{UNLENT}-*.nbi"))
    assert not list(installed.rglob("__pycache__"))
