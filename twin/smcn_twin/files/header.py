"""Which line of a table is its header, and which column is which."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from smcn_twin.errors import InputError
from smcn_twin.files.place import Place, quoted

MAX_LINES = 250_000
MAX_HEADER_LINE = 50
_REMARK = re.compile(r"[(\[].*", re.DOTALL)

Record = tuple[int, list[str]]
"""The cells of a row, and the line on which it starts."""


class HeaderError(InputError):
    """A required column is missing, so the table may be of another kind."""

    found = 0
    """How many of the required columns it has."""


@dataclass(frozen=True)
class Columns:
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    """Those of the above that hold numbers."""
    aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Other headings for a column, which count where its own is absent."""
    max_lines: int = MAX_LINES

    def count_in(self, headings: Iterable[str]) -> int:
        """How many of the required columns these name."""
        keys = set(map(_key, headings))
        spellings = ((name, *self.aliases.get(name, ())) for name in self.required)
        return sum(not keys.isdisjoint(map(_key, each)) for each in spellings)

    def positions(self, header: Sequence[str], place: Place) -> dict[str, int]:
        keys = list(map(_key, header))
        positions = {}
        for name in self.required + self.optional:
            wanted = {_key(name)} if _key(name) in keys else set(map(_key, self.aliases.get(name, ())))
            found = [position for position, key in enumerate(keys) if key in wanted]
            if len(found) > 1:
                first, second = (header[position] for position in found[:2])
                if _key(first) == _key(second):
                    raise place.fault(f"two columns are headed {name!r}")
                raise place.fault(
                    f"{quoted(first)} or {quoted(second)} could be {name!r}; head one of them so"
                )
            if found:
                positions[name] = found[0]
        others = {key: header[at] for at, key in enumerate(keys) if at not in positions.values()}
        for name in (name for name in self.required + self.optional if name not in positions):
            # A misspelt optional column would otherwise pass for an extra one, and be ignored.
            near = get_close_matches(_key(name), others, n=1, cutoff=0.6 if name in self.required else 0.9)
            # So would one with a remark, as in Due (UTC), which may change what its cells mean.
            own = set(map(_key, (name, *self.aliases.get(name, ()))))
            near = near or [key for key, heading in others.items() if _key(_REMARK.sub("", heading)) in own]
            if near or name in self.required:
                hint = f"; is {quoted(others[near[0]])} meant to be it?" if near else ""
                error = HeaderError(place.source, place.name, f"no column is headed {name!r}{hint}")
                error.found = self.count_in(header)
                raise error
        return positions

    def check_length(self, lines: int, source: object) -> None:
        if lines > self.max_lines:
            raise Place(source, "").fault(f"has more than the limit of {self.max_lines:,} lines")


def _key(heading: str) -> str:
    return "".join(filter(str.isalnum, heading[:200].casefold()))
