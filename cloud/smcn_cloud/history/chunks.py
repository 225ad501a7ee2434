"""The format of `telemetry.sqlite`, for its one writer and its readers."""

import sqlite3
from pathlib import Path

import msgspec
from msgspec import Struct

from smcn_wire.payload import Quality
from smcn_wire.storage import is_damage

FILE = "telemetry.sqlite"
JOURNAL = "journal.sqlite"
APPLICATION_ID = int.from_bytes(b"smcH")
SLOT_MS = 10_000
DAY_MS = 86_400_000
GARBLED = (msgspec.DecodeError, TypeError, ValueError)
"""SQLite has no checksums, so damage may also show as a row that makes no sense."""

# A chunk holds one device's samples, of one commit and one slot of time. Samples are numbered as they are
# stored, and a chunk's id is the number of its last. The index starts with the slot so that a commit
# touches a few of its pages, not one for each device. A series' `day` is the last on which it has a sample.
FORMATS = [
    """
    CREATE TABLE series (id INTEGER PRIMARY KEY, gateway TEXT, device TEXT, metric TEXT, day INTEGER);
    CREATE INDEX series_by_name ON series (device, metric, gateway);
    CREATE TABLE chunks (id INTEGER PRIMARY KEY, slot INTEGER, device TEXT, count INTEGER, samples BLOB);
    CREATE INDEX chunks_by_time ON chunks (slot, device);
    CREATE TABLE received (gateway TEXT PRIMARY KEY, lives BLOB) WITHOUT ROWID;
    CREATE TABLE progress (last_sample INTEGER, target TEXT, sent_sample INTEGER, sent_event INTEGER);
    INSERT INTO progress VALUES (0, '', 0, 0);
    """
]


class Sample(Struct, array_like=True, omit_defaults=True, gc=False):
    series: int
    offset_ms: int
    """From the start of the chunk's slot."""
    value: object
    quality: int = Quality.GOOD.value
    status_code: int = 0
    is_time_replaced: bool = False


class Cursor(Struct, frozen=True):
    """The last sample and the last event that the InfluxDB bucket `target` has."""

    target: str = ""
    sample: int = 0
    event: int = 0


pack = msgspec.msgpack.Encoder().encode
unpack = msgspec.msgpack.Decoder(list[Sample]).decode


def open_to_read(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, check_same_thread=False)
    database.text_factory = bytes.decode
    return database


def is_damaged(error: BaseException | None) -> bool:
    return isinstance(error, GARBLED) or (isinstance(error, sqlite3.Error) and is_damage(error))
