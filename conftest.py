"""Fixtures for the real parts that tests in several directories need."""

import fcntl
import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest

from smcn_hil.broker import embedded_broker, find_program, mosquitto

# The tests start hundreds of processes, which should neither compile every module nor spin idle threads.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(20_000)

ROOT = Path(__file__).parent
KERNELS = (
    "from smcn_twin.planning.warm_up import warm_up; warm_up(offline=True)",
    "from smcn_twin.planning.schedule import solve; solve.warm_up('piolc')",
    "from smcn_twin.planning.configure import solve; solve.warm_up()",
    "from smcn_twin.market import choose; choose.warm_up()",
    "from smcn_twin.network import plan; plan.warm_up()",
)
LONGEST = {f"test_{name}" for name in ("bundle", "ten_cases", "page", "without_twin", "qemu_firmware")}


def pytest_collection_modifyitems(items):
    """The long files first, so that the workers finish together."""
    items.sort(key=lambda item: item.path.stem not in LONGEST)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Compile the kernels once, rather than in each worker and in each process that it starts."""
    for process in [subprocess.Popen([sys.executable, "-c", code]) for code in KERNELS]:
        process.wait()


@pytest.fixture(scope="module", autouse=True)
def short_collections():
    """A sweep of all that earlier files have left would stop this one's virtual devices for seconds."""
    gc.collect()
    gc.freeze()


def give_up(reason):
    """A user's run skips what it cannot do. CI must do everything."""
    (pytest.fail if os.environ.get("SMCN_REQUIRE_ALL") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def need():
    """`need("qemu-system-arm")` gives a program's path. Name its Debian package too, if that differs."""

    def find(program, package=None):
        return find_program(program) or give_up(f"needs {program}: sudo apt-get install {package or program}")

    return find


@pytest.fixture(scope="session")
def npm_package(need):
    """`npm_package("name", "1.2.3")` installs it once, and gives an environment in which node finds it."""

    def install(name, version):
        need("node", "nodejs")
        prefix = ROOT / ".npm_cache" / f"{name}-{version}"
        prefix.mkdir(parents=True, exist_ok=True)
        with (prefix / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (prefix / "installed").exists():
                flags = ["--no-save", "--no-audit", "--no-fund", "--ignore-scripts", "--prefix", prefix]
                done = subprocess.run(
                    [need("npm"), "install", *flags, f"{name}@{version}"], capture_output=True, text=True
                )
                if done.returncode:
                    give_up(f"needs the npm package {name}: {done.stderr[-300:]}")
                (prefix / "installed").touch()
        return os.environ | {"NODE_PATH": str(prefix / "node_modules")}

    return install


@pytest.fixture
def broker(tmp_path):
    """The address of an embedded broker."""
    with embedded_broker(tmp_path) as address:
        yield address


@pytest.fixture(params=["embedded", "mosquitto"])
def each_broker(request, tmp_path, need):
    if request.param == "mosquitto":
        need("mosquitto")
    with (mosquitto if request.param == "mosquitto" else embedded_broker)(tmp_path) as address:
        yield address
