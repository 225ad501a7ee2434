"""How both ends open the SQLite files that stand behind their acknowledgements."""

import fcntl
import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from smcn_twin.errors import InputError


class DamageError(InputError):
    """The file is not what SQLite wrote."""


def lock_state(path: Path) -> BinaryIO:
    """Keeps a second service away from `path` until the result is closed. Readers need no lock."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = path.with_suffix(".lock").open("ab")
    except OSError as error:
        raise InputError(path, "", f"cannot be opened: {error.strerror}") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        lock.close()
        raise InputError(path, "", "cannot be opened: another smcn is using it") from None
    return lock


def open_database(
    path: Path, application_id: int, formats: Sequence[str], is_private: bool = False
) -> sqlite3.Connection:
    """A commit survives a power cut. `formats[n]` is the SQL that takes a file from format n to n + 1.

    Nobody else can read a private file, and in return it needs no room on the disk for shared memory.
    """
    database = None
    try:
        database = sqlite3.connect(path, timeout=1, check_same_thread=False)
        if is_private:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
        is_empty = not database.execute("SELECT 1 FROM sqlite_master").fetchone()
        found = 0 if is_empty else check_format(database, application_id, len(formats))
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        if found < len(formats):
            header = f"PRAGMA application_id = {application_id}; PRAGMA user_version = {len(formats)};"
            database.executescript(f"BEGIN EXCLUSIVE; {header} {''.join(formats[found:])} COMMIT")
    except sqlite3.Error as error:
        if database:
            database.close()
        cause = "another program is using it" if _name(error) == "SQLITE_BUSY" else error
        raise (DamageError if is_damage(error) else InputError)(
            path, "", f"cannot be opened: {cause}"
        ) from None
    return database


def check_format(database: sqlite3.Connection, application_id: int, newest: int) -> int:
    """The file's format. Raises sqlite3.DatabaseError if this release cannot read it."""
    if database.execute("PRAGMA application_id").fetchone()[0] != application_id:
        raise sqlite3.DatabaseError("it belongs to another program")
    found: int = database.execute("PRAGMA user_version").fetchone()[0]
    if found > newest:
        raise sqlite3.DatabaseError(
            f"its format is {found}, and this smcn reads up to {newest}; upgrade smcn"
        )
    return found


def is_damage(error: sqlite3.Error) -> bool:
    return _name(error).startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))


def is_disk_full(error: sqlite3.Error) -> bool:
    """A quota, or a limit on a file's size, shows as a failed write."""
    return _name(error) in ("SQLITE_FULL", "SQLITE_IOERR_WRITE")


def _name(error: sqlite3.Error) -> str:
    return getattr(error, "sqlite_errorname", "")
