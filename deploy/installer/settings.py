"""Takes a gateway file into /etc, with the files that it names and no others."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

from .box import Box, InstallError, run

_AS_JSON = """
import json, pathlib, sys, tomllib
from smcn_twin.files.text import read_text
print(json.dumps(tomllib.loads(read_text(pathlib.Path(sys.argv[1]))), default=str))
"""
"""The release reads the file, since it knows the encodings that editors save in."""


def adopt(box: Box, release: Path, gateway_file: Path, group: int) -> None:
    """`gateway_file` has passed `smcn check`. What it names by an absolute path stays where it is."""
    document = json.loads(run(release / "bin/python", "-c", _AS_JSON, gateway_file))
    if not Path(document.get("state", "/")).is_absolute():
        raise InstallError(f"{gateway_file}: state: leave it out; the service keeps it in /var/lib/smcn-edge")
    names = {Path(name) for name in _files(document)}
    for name in sorted(name for name in names if not name.is_absolute()):
        if ".." in name.parts:
            raise InstallError(
                f"{gateway_file}: {name} is outside its folder; move it in, or give a full path"
            )
        box.write(box.settings / name, (gateway_file.parent / name).read_bytes(), 0o640, group)
    box.write(box.gateway_file, gateway_file.read_bytes(), 0o640, group)


def share(box: Box, group: int) -> None:
    """Only root and the service get into the folder."""
    box.settings.mkdir(parents=True, exist_ok=True)
    os.chown(box.settings, -1, group)
    box.settings.chmod(0o2750)


def _files(value: object) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _files(item)
    elif isinstance(value, dict):
        for key, item in value.items():
            if key in ("ca", "password_file") and isinstance(item, str):
                yield item
            yield from _files(item)
