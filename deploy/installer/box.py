"""The edge box: where things go, and changes to it that can be taken back."""

from __future__ import annotations

import contextlib
import os
import subprocess
from pathlib import Path


class InstallError(Exception):
    """Its text is one line."""


class Box:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.home = root / "opt/smcn-edge"
        self.current = self.home / "current"
        self.settings = root / "etc/smcn-edge"
        self.gateway_file = self.settings / "gateway.toml"
        self.runs_systemd = (root / "run/systemd/system").is_dir()
        self.changes: list[tuple[Path, Path | None]] = []
        """Each path that was replaced, with where its former self is kept."""

    def write(self, path: Path, content: bytes, mode: int = 0o644, group: int = -1) -> None:
        if path.is_file() and path.read_bytes() == content:
            return
        draft = _beside(path, "new")
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            os.chown(file.fileno(), -1, group)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        self._replace(path, draft)

    def link(self, path: Path, target: Path) -> None:
        if not (path.is_symlink() and path.readlink() == target):
            draft = _beside(path, "new")
            draft.symlink_to(target)
            self._replace(path, draft)

    def undo(self) -> None:
        while self.changes:
            path, former = self.changes.pop()
            if former:
                former.replace(path)
            else:
                path.unlink()

    def keep(self) -> None:
        os.sync()
        while self.changes:
            if former := self.changes.pop()[1]:
                former.unlink()

    def group(self, name: str) -> int:
        """Its id, or -1 for one who may not give files away."""
        if os.geteuid() == 0:
            for line in (self.root / "etc/group").read_text().splitlines():
                if line.startswith(f"{name}:"):
                    return int(line.split(":")[2])
        return -1

    def _replace(self, path: Path, draft: Path) -> None:
        """By a hard link and a rename: the path is never missing, and undoing needs no room on the disk."""
        former = None
        if os.path.lexists(path):
            former = _beside(path, "old")
            os.link(path, former, follow_symlinks=False)
        draft.replace(path)
        self.changes.append((path, former))


def run(*command: str | Path) -> str:
    # Neither the caller's Python path nor pip's settings, which may name an index, have a say.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PIP_"))
    }
    environment |= {"PIP_CONFIG_FILE": os.devnull, "SMCN_LOG_FORMAT": "text"}
    done = subprocess.run(command, cwd="/", env=environment, capture_output=True, text=True, errors="replace")
    if done.returncode:
        last_words = done.stderr.strip().rpartition("\n")[2].removeprefix("smcn: ")
        raise InstallError(last_words or f"{command[0]} ended with status {done.returncode}")
    return done.stdout


def _beside(path: Path, suffix: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    other = path.with_name(f".{path.name}.{suffix}")
    with contextlib.suppress(FileNotFoundError):
        other.unlink()
    return other
