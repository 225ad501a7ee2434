"""Where in a file something was written, and the words for what is wrong with it."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

from smcn_twin.errors import InputError
from smcn_twin.files.text import UNREADABLE, UNREADABLE_CAUSE
from smcn_twin.model.ids import MAX_ID_BYTES, WAREHOUSE, id_fault


class Place(NamedTuple):
    source: object
    name: str

    def fault(self, cause: str) -> InputError:
        return InputError(self.source, self.name, cause)

    def valid_id(self, name: str, max_bytes: int = MAX_ID_BYTES) -> str:
        if UNREADABLE in name:
            raise self.fault(f"{quoted(name)} {UNREADABLE_CAUSE}")
        if cause := id_fault(name, max_bytes):
            raise self.fault(cause)
        return name

    def site_id(self, name: str) -> str:
        """Of a site or a market. Several files name it, and no program sees them all to compare them."""
        if (usual := unicodedata.normalize("NFKC", self.valid_id(name)).lower()) != name:
            raise self.fault(
                f"write {name!r} as {usual!r} in every file; a broker keeps apart names that differ "
                "only in case or width"
            )
        return name

    def vertex_id(self, name: str) -> str:
        if name == WAREHOUSE:
            raise self.fault(f"{WAREHOUSE!r} is reserved for the place where parts start and end")
        return self.valid_id(name)


def quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message that offers the nearest known word, if one is near."""
    by_folded = {name.casefold(): name for name in known}
    near = get_close_matches(word[:60].casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[near[0]]!r}?" if near else ""
