"""An xlsx sheet as comma-separated text with a line for each row, so that one reader serves both."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, time
from itertools import islice
from typing import Any

from openpyxl import load_workbook

from smcn_twin.errors import InputError

MAX_UNPACKED_BYTES = 100_000_000
MAX_COLUMNS = 500
SHEET_ROWS = 2**20
HEADER_ROWS = 50
_FORMAT_LITERALS = re.compile(r'"[^"]*"|\[[^]]*]|\\.')
# XML cannot hold control characters, so a carriage return is stored as _x000D_.
_CONTROLS = re.compile("\0|_x00[01][0-9A-F]_")


def sheet_text(
    data: bytes,
    source: object,
    has_table: Callable[[str], bool],
    is_numeric: Callable[[str], bool],
    max_rows: int,
) -> str:
    """Of the one visible sheet that has the table, or else of the first. `is_numeric` takes a heading."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    source, "", f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB"
                )
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            texts = {}
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                # Some programs state a wrong size for a sheet.
                sheet.reset_dimensions()
                texts[sheet.title] = _text(sheet.iter_rows(), is_numeric, max_rows)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(
            source, "", "is not an xlsx workbook that can be read; save it as xlsx or CSV"
        ) from None
    found = [name for name, text in texts.items() if has_table(text)] or list(texts)[:1]
    if len(found) > 1:
        raise InputError(source, "", f"sheets {found[0]!r} and {found[1]!r} both have such a table; hide one")
    return texts[found[0]] if found else ""


def _text(rows: Iterable[Sequence[Any]], is_numeric: Callable[[str], bool], max_rows: int) -> str:
    """It stops past the limit, which the table's reader then refuses. Empty rows at the end do not count."""
    text, written = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    numeric: set[int] = set()
    for number, row in enumerate(islice(rows, SHEET_ROWS)):
        cells = [_cell(cell, at in numeric) for at, cell in enumerate(row[:MAX_COLUMNS])]
        if not any(cells):
            continue
        if number < HEADER_ROWS:
            numeric |= {at for at, cell in enumerate(cells) if is_numeric(cell)}
        text.write("\n" * (number - written))
        writer.writerow(cells)
        if (written := number + 1) > max_rows:
            break
    return unicodedata.normalize("NFC", text.getvalue())


def _cell(cell: Any, is_numeric: bool) -> str:
    """As the sheet shows it, where that changes its meaning: a time of midnight, or an id's leading zeros."""
    value = cell.value
    if isinstance(value, datetime) and value.time() == time():
        shows_time = "h" in _FORMAT_LITERALS.sub("", cell.number_format).lower()
        value = value if shows_time else value.date()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float):
        # 1.125 could pass for 1,125 beside a text cell with a decimal comma, but 1.1250 cannot.
        text = f"{value:.15g}"
        return text + "0" * (is_numeric and len(text.partition(".")[2]) == 3)
    if type(value) is int and not is_numeric and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else " ".join(_CONTROLS.sub("", str(value)).splitlines())
