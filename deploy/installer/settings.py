"""Takes a gateway file into /etc, with the files that it names and no others."""

import os
from collections.abc import Iterator
from pathlib import Path

from .box import Box, InstallError


def adopt(box: Box, gateway_file: Path, group: int) -> None:
    """`gateway_file` has passed `smcn check`. What it names by an absolute path stays where it is."""
    # A Python without tomllib must get far enough to be told that it is too old.
    import tomllib

    names = {Path(name) for name in _files(tomllib.loads(gateway_file.read_text(encoding="utf-8-sig")))}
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
