"""The folder that holds a broker's secrets. Changes are gathered first, so a refusal changes nothing."""

import contextlib
import fcntl
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from smcn_twin.errors import InputError

REGISTER = "register.json"


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.changed: list[Path] = []
        self._texts: dict[Path, str] = {}
        self._removals: list[Path] = []

    def put(self, name: Path | str, text: str | Iterable[str]) -> None:
        """Files are written in the order in which they are put."""
        whole = text if isinstance(text, str) else "".join(f"{line}\n" for line in text)
        self._texts[self.root / name] = whole

    def remove(self, name: Path | str) -> None:
        self._removals.append(self.root / name)

    def commit(self) -> None:
        for path in self._removals:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        for path, text in self._texts.items():
            if not path.exists() or path.read_bytes() != text.encode():
                self._write(path, text)
                self.changed.append(path)

    def _write(self, path: Path, text: str) -> None:
        for parent in reversed(path.relative_to(self.root).parents):
            (self.root / parent).mkdir(0o700, exist_ok=True)
        draft = path.with_name(f".{path.name}.new")
        draft.unlink(missing_ok=True)
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(text.encode())
            file.flush()
            # A broker that reads this folder in place has been given its files, and must keep them.
            with contextlib.suppress(FileNotFoundError, PermissionError):
                before = path.stat()
                os.fchown(file.fileno(), before.st_uid, before.st_gid)
            os.fsync(file.fileno())
        draft.replace(path)


@contextlib.contextmanager
def editing(root: Path) -> Iterator[Folder]:
    """Two runs at once take turns."""
    try:
        root.mkdir(0o700, parents=True, exist_ok=True)
        lock = os.open(root, os.O_RDONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (root / REGISTER).exists() and any(root.iterdir()):
                raise InputError(
                    root, "", f"holds files but no {REGISTER}; choose another --out, or empty it"
                )
            folder = Folder(root)
            yield folder
            folder.commit()
        finally:
            os.close(lock)
    except OSError as error:
        raise InputError(error.filename or root, "", f"cannot be written to: {error.strerror}") from None
