"""The one reader of tables, as spreadsheets and ERP systems save them.

It finds the delimiter and the header, keeps the columns that the caller names, and settles the decimal
mark. What it cannot tell for certain, it refuses.
"""

import csv
import io
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

from smcn_twin.errors import InputError
from smcn_twin.files.numbers import MAX_AMOUNT, decimal_marks, parse_number
from smcn_twin.files.place import Place, quoted
from smcn_twin.files.text import UNREADABLE, UNREADABLE_CAUSE, ZIP_MARK, decode

MAX_LINES = 250_000
MAX_HEADER_LINE = 50
_DELIMITERS = ",;\t|"
_FAILED_FORMULAS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!"}
# Chinese and Japanese keyboards type full-width forms of ASCII; pasted text brings zero-width spaces.
_PLAIN_FORMS = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | dict.fromkeys((0x200B, 0xFEFF))


@dataclass(frozen=True)
class Columns:
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    """Those of the above that hold numbers."""


@dataclass(frozen=True, slots=True)
class Row:
    source: object
    line: int
    cells: dict[str, str]
    decimal_mark: str | None

    def place(self, column: str) -> Place:
        return Place(self.source, f"line {self.line}, column {column}")

    def text(self, column: str) -> str:
        """The trimmed cell. It is empty if the table lacks this optional column."""
        text = self.cells.get(column, "")
        if UNREADABLE in text:
            raise self.place(column).fault(f"{quoted(text)} {UNREADABLE_CAUSE}")
        if text in _FAILED_FORMULAS:
            raise self.place(column).fault(f"its formula has failed with {text}")
        return text

    def amount(self, column: str) -> float:
        """The cell as a finite number that is not negative."""
        text = self.text(column)
        if not text:
            raise self.place(column).fault("is empty; write a number, or 0")
        try:
            value = parse_number(text, self.decimal_mark)
        except ValueError as error:
            raise self.place(column).fault(str(error)) from None
        if not 0 <= value <= MAX_AMOUNT:
            raise self.place(column).fault(f"must be a number from 0 to {MAX_AMOUNT:g}, not {quoted(text)}")
        return value


def read_table(data: bytes, source: object, columns: Columns) -> list[Row]:
    """From a file's bytes, which are text or an xlsx workbook."""
    if not data.startswith(ZIP_MARK):
        return parse_table(decode(data, source), source, columns)
    from smcn_twin.files.workbook import sheet_text

    def has_table(text: str) -> bool:
        headings = (set(map(_key, line.split(","))) for line in islice(io.StringIO(text), MAX_HEADER_LINE))
        return any(found.issuperset(map(_key, columns.required)) for found in headings)

    numeric = set(map(_key, columns.numeric))
    text = sheet_text(data, source, has_table, lambda heading: _key(heading) in numeric, MAX_LINES)
    return parse_table(text, source, columns)


def plain(text: str) -> str:
    """As it is read from a cell."""
    return _trim([unicodedata.normalize("NFC", text)])[0]


def parse_table(text: str, source: object, columns: Columns) -> list[Row]:
    """The rows below the header that hold anything. `source` names the file in messages."""
    if text.count("\n") > MAX_LINES:
        raise InputError(source, "", f"has more than the limit of {MAX_LINES:,} lines")
    lines = io.StringIO(text)
    header_line, delimiter, header = _find_header(lines, source, columns)
    positions = _positions(header, Place(source, f"line {header_line}"), columns)
    lines.seek(0)
    records = [
        (line, record)
        for line, record in _records(lines, header_line, delimiter, source)
        if any(record) and record != header
    ]
    _check_widths(records, header, delimiter, source)
    cells = [
        {name: record[at] for name, at in positions.items() if at < len(record)} for _, record in records
    ]
    numbers = {row.get(name, "") for row in cells for name in columns.numeric}
    marks = decimal_marks(numbers)
    # Where commas part the cells, 1.250 is a plain decimal unless some number has a comma as well.
    if delimiter == "," and not any("," in number for number in numbers):
        marks.add(".")
    mark = marks.pop() if len(marks) == 1 else None
    return [Row(source, line, row, mark) for (line, _), row in zip(records, cells, strict=True)]


def _key(heading: str) -> str:
    return "".join(filter(str.isalnum, heading[:200].casefold()))


def _trim(record: Sequence[str]) -> list[str]:
    return [(cell if cell.isascii() else cell.translate(_PLAIN_FORMS)).strip() for cell in record]


def _find_header(lines: io.StringIO, source: object, columns: Columns) -> tuple[int, str, list[str]]:
    """The line, and the delimiter, that give the most of the required headings."""
    wanted = {_key(name) for name in columns.required}
    best, most = None, 0
    for number, line in enumerate(islice(lines, MAX_HEADER_LINE), start=1):
        for delimiter in _DELIMITERS:
            reader = csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True)
            header = _trim(next(reader))
            found = len(wanted.intersection(map(_key, header)))
            if found > most:
                best, most = (number, delimiter, header), found
        if most == len(wanted):
            break
    if best is None:
        raise InputError(source, "line 1", f"expected a header with {', '.join(columns.required)}")
    return best


def _positions(header: Sequence[str], place: Place, columns: Columns) -> dict[str, int]:
    names = {_key(name): name for name in columns.required + columns.optional}
    positions: dict[str, int] = {}
    others: dict[str, str] = {}
    for position, heading in enumerate(header):
        name = names.get(_key(heading))
        if name is None:
            others[_key(heading)] = heading
        elif positions.setdefault(name, position) != position:
            raise place.fault(f"two columns are headed {name!r}")
    for key, name in names.items():
        if name in positions:
            continue
        # A misspelt optional column would otherwise pass for an extra one, and be ignored.
        near = get_close_matches(key, others, n=1, cutoff=0.6 if name in columns.required else 0.9)
        if near or name in columns.required:
            hint = f"; is {quoted(others[near[0]])} meant to be it?" if near else ""
            raise place.fault(f"no column is headed {name!r}{hint}")
    return positions


def _records(
    lines: io.StringIO, skip: int, delimiter: str, source: object
) -> Iterator[tuple[int, list[str]]]:
    """Each record after the first `skip` lines, with the line on which it starts."""
    reader = csv.reader(islice(lines, skip, None), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = skip + 1
    try:
        for record in reader:
            yield line, _trim(record)
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise InputError(source, f"line {line}", f"a cell is badly quoted or too long: {error}") from None


def _check_widths(
    records: Sequence[tuple[int, list[str]]], header: Sequence[str], delimiter: str, source: object
) -> None:
    """Refuse a row that a stray delimiter has split, since its cells stand under the wrong headings."""
    width = max(position for position, heading in enumerate(header, start=1) if heading)
    narrowest = min((len(record) for _, record in records), default=0)
    for line, record in records:
        if len(record) > len(header) and (len(record) > narrowest or any(record[width:])):
            raise InputError(
                source,
                f"line {line}",
                f"has {len(record)} cells under {len(header)} headings; "
                f"put quotes around a value that holds {delimiter!r}",
            )
