"""An xlsx sheet as comma-separated text with a line for each row, so that one reader serves both."""

import csv
import io
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable
from datetime import date, datetime, time

from openpyxl import load_workbook

from smcn_twin.errors import InputError

MAX_UNPACKED_BYTES = 100_000_000
MAX_COLUMNS = 500


def sheet_text(data: bytes, source: object, has_table: Callable[[str], bool], max_rows: int) -> str:
    """Of the one visible sheet that has the table, or else of the first."""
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
                texts[sheet.title] = _text(sheet.iter_rows(values_only=True), max_rows)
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


def _text(rows: Iterable[tuple[object, ...]], max_rows: int) -> str:
    """It stops one row past the limit, which the table's reader then refuses."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for _, row in zip(range(max_rows + 1), rows, strict=False):
        writer.writerow(map(_cell, row[:MAX_COLUMNS]))
    return unicodedata.normalize("NFC", text.getvalue())


def _cell(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float):
        # 1.125 could pass for 1,125 beside a text cell with a decimal comma, but 1.1250 cannot.
        text = f"{value:.15g}"
        return text + "0" * (len(text.partition(".")[2]) == 3)
    return "" if value is None else " ".join(str(value).replace("\0", "").splitlines())
