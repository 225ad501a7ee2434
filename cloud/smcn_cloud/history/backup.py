"""A copy of a twin's state directory, made while the twin may be writing to it."""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from pathlib import Path

from msgspec import Struct

from smcn_cloud import journal
from smcn_cloud.history import chunks
from smcn_twin.errors import InputError


class Backup(Struct):
    events: int = 0
    values: int = 0
    bytes: int = 0


def back_up(state: Path, target: Path) -> Backup:
    """`target` appears whole or not at all."""
    if not os.path.isfile(state / chunks.JOURNAL):
        raise InputError(state, "", f"has no {chunks.JOURNAL}, so no twin has run with this state directory")
    _refuse_if_taken(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = Path(tempfile.mkdtemp(".partial", f".{target.name[:50]}.", target.parent))
        try:
            backup = _copy_all(state, partial)
            _refuse_if_taken(target)
            partial.rename(target)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        _sync(target.parent)
    except OSError as error:
        raise InputError(target, "", f"cannot be written: {error.strerror}") from None
    return backup


def _copy_all(state: Path, directory: Path) -> Backup:
    backup = Backup()
    # Telemetry goes first: it holds InfluxDB's place in the journal, which must not be past the copy's end.
    if (state / chunks.FILE).exists():
        query = "SELECT coalesce(sum(count), 0) FROM chunks"
        backup.values = _copy(state / chunks.FILE, directory, chunks.APPLICATION_ID, query)
    query = "SELECT count(*) FROM events"
    backup.events = _copy(state / chunks.JOURNAL, directory, journal.APPLICATION_ID, query)
    backup.bytes = sum(file.stat().st_size for file in directory.iterdir())
    _sync(directory)
    return backup


def _copy(file: Path, directory: Path, application_id: int, count_query: str) -> int:
    try:
        with (
            contextlib.closing(chunks.open_to_read(file)) as source,
            contextlib.closing(sqlite3.connect(directory / file.name)) as copy,
        ):
            if source.execute("PRAGMA application_id").fetchone()[0] != application_id:
                raise InputError(file, "", "cannot be copied: it belongs to another program")
            # In one step, and so from one snapshot. In several, each write would start the copy again.
            source.backup(copy)
            # Without a log beside it, the copy can be read on a medium that is read-only.
            copy.execute("PRAGMA journal_mode = DELETE")
            if (verdict := copy.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise InputError(file, "", f"is damaged, so nothing was written: {verdict}")
            count = int(copy.execute(count_query).fetchone()[0])
    except sqlite3.Error as error:
        raise InputError(file, "", f"cannot be copied to {directory.parent}: {error}") from None
    _sync(directory / file.name)
    return count


def _refuse_if_taken(target: Path) -> None:
    if os.path.lexists(target):
        raise InputError(target, "", "exists already, so nothing was written; choose a new name")


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
