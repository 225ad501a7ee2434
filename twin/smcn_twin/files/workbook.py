"""The rows of an xlsx workbook, as its sheet shows them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from copy import copy
from datetime import date, datetime, time
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils.cell import coordinate_to_tuple

from smcn_twin.errors import InputError
from smcn_twin.files.cells import UNSAVED_FORMULA, Number, plain
from smcn_twin.files.header import MAX_HEADER_LINE, Columns, Record

MAX_UNPACKED_BYTES = 100_000_000
MAX_COLUMNS = 500
# A sheet of real rows packs to a tenth or so, and one of a single repeated row to a thirtieth.
_MAX_PACKING, _HARMLESS_BYTES = 100, 2_000_000
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_FORMAT_LITERALS = re.compile(r'"[^"]*"|\[[^]]*]|\\.')
# XML cannot hold control characters, so a carriage return is stored as _x000D_.
_CONTROLS = re.compile("\0|_x00[01][0-9A-F]_")
# openpyxl tells neither of these while it streams a sheet's values.
_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,3}[0-9]{1,7}):([A-Z]{1,3}[0-9]{1,7})"')
_FORMULA = re.compile(rb"<c ([^<>]*)>\s*<f\b[^<>]*>(?:[^<]*</f>)?\s*(?:<v>([^<]*))?")
_REFERENCE = re.compile(rb'\br="([A-Z]{1,3}[0-9]{1,7})"')


def sheet_records(data: bytes, source: object, columns: Columns) -> list[Record]:
    """From the header on, of the one visible sheet that has the table. There are none if no sheet does."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            _check_archive(archive, len(data), source)
            # openpyxl reads the whole of a sheet that does not state its size, only to open it.
            names = filter(_SHEET.fullmatch, archive.namelist())
            columns.check_length(min((_last_line(archive.read(n)) or 0 for n in names), default=0), source)
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if not (found := _find_table(sheets, source, columns)):
                return []
            sheet, header_line = found
            xml = archive.read(sheet._worksheet_path)
            last_line = _last_line(xml)
            columns.check_length(last_line or 0, source)
            rows = {}
            for line, cells in _rows(sheet, last_line or columns.max_lines + 1):
                columns.check_length(line, source)
                rows[line] = cells
            is_stale = b'fullCalcOnLoad="1"' in b"".join(
                archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")
            )
            _mark_unsaved(rows, xml, is_stale)
            _fill_merged(rows, xml, header_line)
            return sorted(record for record in rows.items() if record[0] >= header_line)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise.
        cause = "is not an xlsx workbook that can be read; save it as xlsx or CSV"
        raise InputError(source, "", cause) from None


def _check_archive(archive: zipfile.ZipFile, packed_bytes: int, source: object) -> None:
    if "content.xml" in archive.namelist():
        raise InputError(source, "", "is an OpenDocument file; save it as xlsx or CSV")
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > min(MAX_UNPACKED_BYTES, max(_HARMLESS_BYTES, _MAX_PACKING * packed_bytes)):
        limits = f"{MAX_UNPACKED_BYTES // 10**6} MB, or of {_MAX_PACKING} times its size"
        raise InputError(source, "", f"unpacks to more than the limit of {limits}")
    for member in map(copy, archive.infolist()):
        # Asking for a byte more shows a member that is larger than it says.
        member.file_size += 1
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile
        with archive.open(member) as file:
            content = file.read(member.file_size)
        if len(content) == member.file_size or b"<!ENTITY" in content:
            raise zipfile.BadZipFile


def _find_table(sheets: list[Any], source: object, columns: Columns) -> tuple[Any, int] | None:
    """The sheet, and its line, with the most of the required headings."""
    counted = [
        (columns.count_in(cells), sheet, line)
        for sheet in sheets
        for line, cells in _rows(sheet, MAX_HEADER_LINE)
    ]
    whole = list(dict.fromkeys(sheet.title for count, sheet, _ in counted if count == len(columns.required)))
    if len(whole) > 1:
        raise InputError(source, "", f"sheets {whole[0]!r} and {whole[1]!r} both have such a table; hide one")
    count, sheet, line = max(counted, key=lambda each: each[0], default=(0, None, 0))
    return (sheet, line) if count else None


def _last_line(xml: bytes) -> int | None:
    """The last with a value or a formula, if the XML shows it at a glance. Formats may run on far below."""
    end = max(map(xml.rfind, (b"</v>", b"</is>", b"</f>")))
    found = _REFERENCE.search(xml[xml.rfind(b"<c ", 0, end) : end]) if end > 0 else None
    return _position(found[1])[0] if found and b"<c>" not in xml else None


def _position(reference: bytes) -> tuple[int, int]:
    """The line, and the index of the column."""
    line, column = coordinate_to_tuple(reference.decode())
    return line, column - 1


def _rows(sheet: Any, last_line: int) -> Iterator[Record]:
    # Some programs state a wrong size for a sheet.
    sheet.reset_dimensions()
    for line, row in enumerate(sheet.iter_rows(max_row=last_line), start=1):
        if any(cells := [_text(cell) for cell in row[:MAX_COLUMNS]]):
            yield line, cells


def _put(cells: list[str], column: int, text: str) -> None:
    if column < MAX_COLUMNS:
        cells += [""] * (column + 1 - len(cells))
        cells[column] = text


def _mark_unsaved(rows: dict[int, list[str]], xml: bytes, is_stale: bool) -> None:
    """Libraries save a formula with no value, or with 0 and a request to work all of them out."""
    for attributes, value in _FORMULA.findall(xml) if b"</f>" in xml else ():
        is_unsaved = (is_stale and value == b"0") or (not value and b't="str"' not in attributes)
        if is_unsaved and (reference := _REFERENCE.search(attributes)):
            line, column = _position(reference[1])
            _put(rows.setdefault(line, []), column, UNSAVED_FORMULA)


def _fill_merged(rows: dict[int, list[str]], xml: bytes, header_line: int) -> None:
    """A cell that is merged down the table counts in each of its rows."""
    last_line, free_from = max(rows), dict[int, int]()
    for (top, column), (bottom, _) in sorted(tuple(map(_position, each)) for each in _MERGE.findall(xml)):
        if top > max(header_line, free_from.get(column, 0)) and column < len(rows.get(top, ())):
            free_from[column] = bottom
            for line in range(top + 1, min(bottom, last_line) + 1):
                if line in rows:
                    _put(rows[line], column, rows[top][column])


def _text(cell: Any) -> str:
    """As the sheet shows it, where that changes its meaning: a time of midnight, or an id's leading zeros."""
    if (value := cell.value) is None:
        return ""
    if isinstance(value, datetime) and value.time() == time():
        shows_time = "h" in _FORMAT_LITERALS.sub("", cell.number_format).lower()
        value = value if shows_time else value.date()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float):
        return Number(f"{value:.15g}")
    if type(value) is int:
        return str(value).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return plain(" ".join(_CONTROLS.sub("", str(value)).splitlines()))
