"""The market's tenders and reputations, in one file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec

from smcn_twin.errors import InputError
from smcn_twin.market.tender import Tender
from smcn_wire.storage import lock_state, open_database

APPLICATION_ID = int.from_bytes(b"smcM")
FORMATS = (
    """
    CREATE TABLE market (id TEXT NOT NULL, latest REAL NOT NULL, reputations BLOB NOT NULL);
    CREATE TABLE tenders (
        sequence INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, is_open INTEGER NOT NULL, tender BLOB NOT NULL
    );
    CREATE INDEX open_tenders ON tenders (sequence) WHERE is_open;
    """,
)


class Ledger:
    def __init__(self, directory: Path, market: str) -> None:
        self.path = directory / "market.sqlite"
        self._lock = lock_state(self.path)
        try:
            self._database = open_database(self.path, APPLICATION_ID, FORMATS)
        except InputError:
            self._lock.close()
            raise
        with self._database as database:
            database.execute(
                "INSERT INTO market SELECT ?, 0, '{}' WHERE NOT EXISTS (SELECT 1 FROM market)", (market,)
            )
        name, latest, reputations = self._database.execute("SELECT * FROM market").fetchone()
        if name != market:
            self.close()
            raise InputError(
                self.path, "", f"belongs to market {name}; give {market} its own state directory"
            )
        self.latest: float = latest
        """The market's clock at the last commit."""
        self.reputations = msgspec.json.decode(reputations, type=dict[str, float])

    def store(self, tenders: Sequence[Tender], reputations: Mapping[str, float], now: float) -> None:
        encode = msgspec.json.encode
        with self._database as database:
            database.executemany(
                "INSERT INTO tenders (id, is_open, tender) VALUES (?1, ?2, ?3)"
                " ON CONFLICT (id) DO UPDATE SET is_open = ?2, tender = ?3",
                [(tender.id, tender.is_open, encode(tender)) for tender in tenders],
            )
            database.execute("UPDATE market SET latest = ?, reputations = ?", (now, encode(reputations)))

    def find(self, name: str) -> Tender | None:
        return next(iter(self._select("WHERE id = ?", name)), None)

    def listed(self, closed: int) -> list[Tender]:
        """All that are open, and the latest `closed` that are not, in the order in which they came."""
        latest = "SELECT sequence FROM tenders WHERE NOT is_open ORDER BY sequence DESC LIMIT ?"
        ours = f"SELECT sequence FROM tenders WHERE is_open UNION ALL SELECT * FROM ({latest})"
        return self._select(f"WHERE sequence IN ({ours}) ORDER BY sequence", closed)

    def close(self) -> None:
        self._database.close()
        self._lock.close()

    def _select(self, clause: str, value: object) -> list[Tender]:
        rows = self._database.execute(f"SELECT tender FROM tenders {clause}", (value,))
        try:
            return [msgspec.json.decode(data, type=Tender) for (data,) in rows]
        except msgspec.DecodeError as error:
            raise InputError(self.path, "", f"has a tender that cannot be read: {error}") from None
