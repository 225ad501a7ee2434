"""The one reader of tables, as spreadsheets and ERP systems save them.

It keeps the columns that the caller names, and settles the decimal mark. What it cannot tell for certain,
it refuses.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from smcn_twin.errors import InputError
from smcn_twin.files.cells import UNSAVED_FORMULA, Number
from smcn_twin.files.delimited import text_records
from smcn_twin.files.header import Columns as Columns
from smcn_twin.files.header import HeaderError
from smcn_twin.files.numbers import MAX_AMOUNT, decimal_marks, parse_number
from smcn_twin.files.place import Place, quoted
from smcn_twin.files.text import OFFICE_MARK, UNREADABLE, UNREADABLE_CAUSE, ZIP_MARK, decode

_FAILED_FORMULAS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}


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
        if text == UNSAVED_FORMULA:
            cause = "its formula has no saved value; open the file in a spreadsheet program and save it"
            raise self.place(column).fault(cause)
        return str(text)

    def amount(self, column: str) -> float:
        """The cell as a finite number that is not negative."""
        text = self.text(column)
        if not text:
            raise self.place(column).fault("is empty; write a number, or 0")
        try:
            value = parse_number(text, "." if isinstance(self.cells[column], Number) else self.decimal_mark)
        except ValueError as error:
            raise self.place(column).fault(str(error)) from None
        if not 0 <= value <= MAX_AMOUNT:
            raise self.place(column).fault(f"must be a number from 0 to {MAX_AMOUNT:g}, not {quoted(text)}")
        return value


def read_table(data: bytes, source: object, columns: Columns, names: Iterable[str] = ()) -> list[Row]:
    """The rows below the header that hold anything, from the bytes of a text file or an xlsx workbook.

    `source` names the file in messages. `names` that it is likely to hold help to tell its code page.
    A table without such a row is refused.
    """
    if data.startswith(OFFICE_MARK):
        raise InputError(source, "", "is an old .xls workbook, or has a password; save it as xlsx or CSV")
    if data.startswith(ZIP_MARK):
        from smcn_twin.files.workbook import sheet_records

        delimiter, records = None, iter(sheet_records(data, source, columns))
    else:
        # Before the work of decoding, except in UTF-16, where this byte is part of some letters too.
        columns.check_length(0 if b"\0" in data else data.count(b"\n"), source)
        delimiter, records = text_records(decode(data, source, names), source, columns)
    header_line, header = next(records, (1, []))
    if not header:
        raise HeaderError(source, "line 1", f"expected a header with {', '.join(columns.required)}")
    positions = columns.positions(header, Place(source, f"line {header_line}")).items()
    rows = {
        line: {name: cells[at] for name, at in positions if at < len(cells)}
        for line, cells in records
        if cells != header
    }
    if not rows:
        raise InputError(source, "", "has no rows below its header")
    typed = (row.get(name, "") for row in rows.values() for name in columns.numeric)
    mark = _decimal_mark({text for text in typed if not isinstance(text, Number)}, delimiter)
    return [Row(source, line, cells, mark) for line, cells in rows.items()]


def _decimal_mark(numbers: set[str], delimiter: str | None) -> str | None:
    marks = decimal_marks(numbers)
    # Where commas part the cells, 2.125 is a plain decimal, unless another number hints at a European
    # spreadsheet: one with a comma, or one such as 1.200, whose last zero a plain decimal would drop.
    if delimiter == "," and not any("," in each or ("." in each and each[-1] == "0") for each in numbers):
        marks.add(".")
    return marks.pop() if len(marks) == 1 else None
