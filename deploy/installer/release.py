"""A release is a virtual environment of its own, so that making one never touches the one that runs."""

import contextlib
import hashlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

from .box import Box, InstallError, run

_TRIAL = "import asyncua, numpy, prometheus_client, smcn.cli, smcn_edge.gateway"


def prepare(box: Box, contents: Path, version: str) -> Path:
    """The current release if it has these very wheels and still works, or else a new one."""
    wheels, digest = contents / "wheels", hashlib.sha256(sys.version.encode())
    for wheel in sorted(wheels.iterdir()):
        digest.update(wheel.read_bytes())
    name = f"{version}-{digest.hexdigest()[:12]}-"
    if box.current.resolve().name.startswith(name):
        with contextlib.suppress(InstallError, OSError):
            run(box.current / "bin/python", "-c", _TRIAL)
            return box.current.resolve()
    print(f"Installing smcn {version}. On a Raspberry Pi this takes a minute or two.", flush=True)
    (box.home / "releases").mkdir(exist_ok=True)
    release = Path(tempfile.mkdtemp(prefix=name, dir=box.home / "releases"))
    release.chmod(0o755)
    run(sys.executable, "-m", "venv", "--without-pip", release)
    python, pip = release / "bin/python", next(wheels.glob("pip-*.whl")) / "pip"
    flags = "--quiet", "--no-index", "--no-deps", "--no-cache-dir", "--disable-pip-version-check"
    pins = contents / "edge-requirements.txt"
    run(python, pip, "install", *flags, "--find-links", wheels, "--requirement", pins, f"smcn=={version}")
    run(python, "-c", _TRIAL)
    # A power cut must not leave the link to a release on the disk without the release.
    os.sync()
    return release


def prune(box: Box) -> None:
    for release in (box.home / "releases").glob("*"):
        if release != box.current.resolve():
            shutil.rmtree(release, ignore_errors=True)
