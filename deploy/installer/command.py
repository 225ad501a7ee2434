"""Installs or upgrades an smcn gateway, with no network. If that fails, the box stays as it was."""

from __future__ import annotations

import argparse
import fcntl
import os
import platform
import signal
import sys
import tempfile
import zipfile
from pathlib import Path

from . import release, settings
from .box import Box, InstallError, run

SERVICE = "smcn-edge"
EXAMPLES = "usr/local/share/smcn"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "file", nargs="?", type=Path, metavar="GATEWAY.toml", help="without it, the box keeps the one it has"
    )
    parser.add_argument("--root", type=Path, default=Path("/"), metavar="DIR", help="install under DIR")
    options = parser.parse_args()
    os.umask(0o022)
    # An SSH session that drops must not stop it halfway, and a stop must take the changes back.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        print(_install(Box(options.root.resolve()), options.file and options.file.absolute()))
    except (InstallError, OSError, zipfile.BadZipFile, KeyboardInterrupt) as error:
        print(f"smcn: not installed: {str(error) or 'interrupted'}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InstallError) else 1)


def _install(box: Box, gateway_file: Path | None) -> str:
    with zipfile.ZipFile(Path(__file__).parents[1]) as bundle:
        version = _check_fit(box, bundle.read("target").decode())
        if gateway_file and not gateway_file.is_file():
            raise InstallError(f"{gateway_file}: there is no such file")
        box.home.mkdir(parents=True, exist_ok=True)
        with (box.home / "lock").open("w") as lock, tempfile.TemporaryDirectory() as scratch:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InstallError("another installer is running") from None
            bundle.extractall(scratch)
            try:
                _switch(box, Path(scratch), version, gateway_file)
                box.keep()
            finally:
                box.undo()
                release.prune(box)
    if not box.gateway_file.exists():
        example = box.root / EXAMPLES / "gateway.toml"
        return f"smcn {version} is installed. To start it, run this again with a gateway file like {example}."
    if not box.runs_systemd:
        return f"smcn {version} is installed. systemd is not running here, so the gateway was not started."
    return f"smcn {version} is running. Its log: journalctl -u {SERVICE} -f"


def _check_fit(box: Box, target: str) -> str:
    version, machine, *pythons = target.split()
    # A 32-bit Raspberry Pi OS runs on a 64-bit kernel.
    here = platform.machine() if sys.maxsize > 2**32 else "a 32-bit system"
    if here != machine:
        raise InstallError(f"this bundle is for {machine}, and this is {here}")
    if (python := ".".join(platform.python_version_tuple()[:2])) not in pythons:
        raise InstallError(f"this bundle is for Python {' or '.join(pythons)}, and this is {python}")
    if box.root == Path("/") and os.geteuid() != 0:
        raise InstallError("it needs root; run it with sudo")
    return version


def _switch(box: Box, contents: Path, version: str, gateway_file: Path | None) -> None:
    new = release.prepare(box, contents, version)
    if gateway_file or box.gateway_file.exists():
        run(new / "bin/smcn", "check", gateway_file or box.gateway_file)

    users = box.root / f"etc/sysusers.d/{SERVICE}.conf"
    box.write(users, (contents / f"{SERVICE}.sysusers").read_bytes())
    run("systemd-sysusers", f"--root={box.root}", users)
    settings.share(box, group := box.group(SERVICE))
    if gateway_file:
        settings.adopt(box, new, gateway_file, group)
    for name in ("gateway.toml", "70-smcn.rules"):
        box.write(box.root / EXAMPLES / name, (contents / name).read_bytes())
    box.write(
        box.root / f"etc/systemd/system/{SERVICE}.service", (contents / f"{SERVICE}.service").read_bytes()
    )
    box.link(box.current, new.relative_to(box.home))
    box.link(box.root / "usr/local/bin/smcn", Path("../../../opt/smcn-edge/current/bin/smcn"))
    if box.gateway_file.exists():
        if box.runs_systemd:
            _start(box)
        run("systemctl", f"--root={box.root}", "enable", SERVICE)


def _start(box: Box) -> None:
    """`systemctl` returns once the gateway has said that it is ready."""
    changed = bool(box.changes)
    try:
        run("systemctl", "daemon-reload")
        run("systemctl", "restart" if changed else "start", SERVICE)
    except (InstallError, KeyboardInterrupt):
        cause = f"the gateway did not start (see journalctl -u {SERVICE})"
        try:
            if changed:
                run("systemctl", "stop", SERVICE)
                box.undo()
                run("systemctl", "daemon-reload")
                if box.current.exists() and box.gateway_file.exists():
                    run("systemctl", "start", SERVICE)
                    cause += "; the former one is running again"
        except InstallError:
            cause += ", nor did the former one"
        raise InstallError(cause) from None
