"""The rows of a text file, whichever delimiter parts their cells."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import islice

from smcn_twin.errors import InputError
from smcn_twin.files.cells import plain
from smcn_twin.files.header import MAX_HEADER_LINE, Columns, Record

_DELIMITERS = ",;\t|"
_MAX_HEADER_HEIGHT = 20
"""In lines, since a heading may hold a line break."""
_MAX_CELLS = 10_000_000


def text_records(text: str, source: object, columns: Columns) -> tuple[str, Iterator[Record]]:
    """The delimiter, and the rows from the header on. There are none if no line is like a header."""
    columns.check_length(text.count("\n"), source)
    lines = io.StringIO(text)
    top = [line[: csv.field_size_limit() // _MAX_HEADER_HEIGHT] for line in islice(lines, MAX_HEADER_LINE)]
    if not (found := _find_header(top, columns)):
        return ",", iter(())
    skip, delimiter = found
    if text.count(delimiter) > _MAX_CELLS:
        raise InputError(source, "", f"has more than the limit of {_MAX_CELLS:,} cells")
    lines.seek(0)
    return delimiter, _checked(
        _records(islice(lines, skip, None), skip, delimiter, source), delimiter, source
    )


def _find_header(lines: Sequence[str], columns: Columns) -> tuple[int, str] | None:
    """The index of the line, and the delimiter, that give the most of the required headings."""
    best, most = None, 0
    for index in range(len(lines)):
        for delimiter in _DELIMITERS:
            window = lines[index : index + _MAX_HEADER_HEIGHT]
            header = next(csv.reader(window, delimiter=delimiter, skipinitialspace=True))
            if (found := columns.count_in(map(plain, header))) > most:
                best, most = (index, delimiter), found
        if most == len(columns.required):
            break
    return best


def _records(lines: Iterator[str], skipped: int, delimiter: str, source: object) -> Iterator[Record]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for record in reader:
            if any(cells := list(map(plain, record))):
                yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(source, f"line {line}", f"a cell is badly quoted or too long: {error}") from None


def _checked(records: Iterator[Record], delimiter: str, source: object) -> Iterator[Record]:
    """Refuse a row that a stray delimiter has split, since its cells stand under the wrong headings."""
    _, header = first = next(records)
    yield first
    width = max(position for position, heading in enumerate(header, start=1) if heading)
    # Some exports end every row below the header with a delimiter, so only the narrowest row tells.
    first_of_width: dict[int, int] = {}
    split: list[tuple[int, int]] = []
    for line, cells in records:
        if cells != header:
            first_of_width.setdefault(len(cells), line)
        if len(cells) > len(header) and any(cells[width:]):
            split.append((line, len(cells)))
            break
        yield line, cells
    allowed = max(len(header), min(first_of_width, default=0))
    if split := split + [(line, count) for count, line in first_of_width.items() if count > allowed]:
        line, count = min(split)
        remedy = f"put quotes around a value that holds {delimiter!r}"
        raise InputError(source, f"line {line}", f"has {count} cells under {len(header)} headings; {remedy}")
