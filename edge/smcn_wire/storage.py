"""How both ends open the SQLite file that stands behind their acknowledgements."""

import sqlite3
from pathlib import Path

from smcn_twin.errors import InputError


def open_database(path: Path, application_id: int, version: int, schema: str) -> sqlite3.Connection:
    """A commit survives a power cut, and no second process can use the file."""
    database = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(path, timeout=1)
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        (found_id,), (found,) = (database.execute(f"PRAGMA {key}").fetchone() for key in _HEADER)
        is_empty = not database.execute("SELECT 1 FROM sqlite_master").fetchone()
        if not is_empty and found_id != application_id:
            raise sqlite3.DatabaseError("it belongs to another program")
        if found > version:
            raise sqlite3.DatabaseError(
                f"its format is {found}, and this smcn reads up to {version}; upgrade smcn"
            )
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        header = f"PRAGMA application_id = {application_id}; PRAGMA user_version = {version};"
        database.executescript(f"BEGIN EXCLUSIVE; {header + schema if is_empty else ''} COMMIT")
    except (OSError, sqlite3.Error) as error:
        if database:
            database.close()
        is_locked = getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY"
        cause = "another smcn is using it" if is_locked else getattr(error, "strerror", None) or str(error)
        raise InputError(path, "", f"cannot be opened: {cause}") from None
    return database


_HEADER = ("application_id", "user_version")
