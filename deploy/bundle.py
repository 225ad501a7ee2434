"""Builds the edge bundle: one file that installs a gateway on a box with no network."""

import argparse
import shutil
import subprocess
import sys
import tempfile
import zipapp
from pathlib import Path

DEPLOY = Path(__file__).parent
ROOT = DEPLOY.parent
PINS = DEPLOY / "edge-requirements.txt"
PYTHONS = ("3.11", "3.13")
"""Of Raspberry Pi OS Bookworm and Trixie."""
GLIBC_MINOR = 36
"""Of Bookworm."""
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet")
CARRIED = (
    *(PINS, DEPLOY / "70-smcn.rules", ROOT / "smcn/plants/starter/gateway.toml"),
    *(DEPLOY / "systemd/smcn-edge.service", DEPLOY / "systemd/smcn-edge.sysusers"),
)


def target(machine: str, python: str) -> list[str]:
    """pip's flags for the wheels of another box. It does not take one manylinux tag to imply the older."""
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(GLIBC_MINOR, 16, -1))]
    platforms = [f"--platform={tag}_{machine}" for tag in tags]
    return ["--only-binary=:all:", "--implementation=cp", f"--python-version={python}", *platforms]


def fetch(machine: str, python: str, cache: Path, wheels: Path) -> None:
    """Copy the pinned wheels to `wheels`. The index is asked only if the cache lacks one."""
    download = [*PIP, "download", "--no-deps", *target(machine, python), f"--requirement={PINS}"]
    from_cache = [*download, "--no-index", f"--find-links={cache}", f"--dest={wheels}"]
    if subprocess.run(from_cache, capture_output=True).returncode:
        _run([*download, f"--dest={cache}"])
        _run(from_cache)


def build(machine: str, pythons: list[str], out: Path, cache: Path = ROOT / ".wheel_cache") -> Path:
    with tempfile.TemporaryDirectory() as scratch:
        contents = Path(scratch)
        wheels = contents / "wheels"
        _run([*PIP, "wheel", "--no-deps", f"--wheel-dir={wheels}", str(ROOT)])
        version = next(wheels.iterdir()).name.split("-")[1]
        for python in pythons:
            fetch(machine, python, cache, wheels)
        for file in CARRIED:
            shutil.copy(file, contents)
        shutil.copytree(
            DEPLOY / "installer", contents / "installer", ignore=shutil.ignore_patterns("*cache*")
        )
        (contents / "target").write_text(" ".join([version, machine, *pythons]))
        out.mkdir(parents=True, exist_ok=True)
        bundle = out / f"smcn-edge-{version}-{machine}.pyz"
        zipapp.create_archive(contents, bundle, "/usr/bin/python3", "installer.command:main")
    return bundle


def _run(command: list[str]) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.stderr}The bundle was not built: pip failed.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machine", choices=("aarch64", "x86_64"), default="aarch64")
    parser.add_argument(
        "--python", action="append", metavar="3.N", help=f"by default {' and '.join(PYTHONS)}"
    )
    parser.add_argument("--out", type=Path, default=ROOT / "dist", metavar="DIR")
    options = parser.parse_args()
    print(build(options.machine, options.python or list(PYTHONS), options.out))
