"""Builds the firmware for QEMU, and writes the block that tells an emulated board who it is."""

import os
import secrets
import shutil
import struct
import subprocess
from pathlib import Path

import smcn_bridge
from smcn_twin.errors import InputError
from smcn_twin.model.plant import Vertex

CONFIGURATION_ADDRESS = 0x08010000
PACKAGES = {"make": "make", "arm-none-eabi-gcc": "gcc-arm-none-eabi", "qemu-system-arm": "qemu-system-arm"}

# The layout of `configuration` in boards/qemu/board.c.
_HEAD = struct.Struct("<IIHB41s4x")
_SERVICE = struct.Struct("<5d25s41s6x")


def sources() -> Path:
    """Beside the link's package, under one name in a checkout and under another in a wheel."""
    beside = Path(smcn_bridge.__file__).parents[1]
    return beside / "stm32" if (beside / "stm32" / "link").is_dir() else beside / "smcn_firmware"


def build_images(directory: Path, flag: str = "--rig qemu") -> dict[str, Path]:
    """An image for each kind of device. Nothing is written outside `directory`. A refusal names `flag`."""
    if missing := [program for program in PACKAGES if not shutil.which(program)]:
        install = " ".join(PACKAGES[program] for program in missing)
        remedy = f"sudo apt-get install --no-install-recommends {install}"
        raise InputError(flag, "", f"needs {', '.join(missing)}: {remedy}")
    # From a copy, since make cannot take a path with a space in it.
    copy = shutil.copytree(sources(), directory / "sources", ignore=shutil.ignore_patterns("build"))
    environment = os.environ | {"MAKEFLAGS": ""}
    done = subprocess.run(
        ["make", "-j2", "BUILD=../images", "qemu"], cwd=copy, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        raise OSError(f"the firmware did not build:\n{done.stderr.strip()}")
    return {kind: directory / "images" / f"qemu-{kind}.elf" for kind in ("machine", "vehicle")}


def configuration(vertex: Vertex, speed: int) -> bytes:
    """Each block has a boot seed of its own, so write a new one whenever the power returns."""
    identity = vertex.capacity or 1, len(vertex.services), vertex.id.encode()
    return _HEAD.pack(secrets.randbits(32), speed, *identity) + b"".join(
        _SERVICE.pack(
            s.cost, s.setup_s, s.process_s, s.wait_s, s.energy, s.id.encode(), (s.process or "").encode()
        )
        for s in vertex.services
    )
