"""A workbook is read as its sheet shows it, or refused with the cause."""

import io
import zipfile
from dataclasses import replace

import pytest
from openpyxl import Workbook

from smcn_twin.errors import InputError
from smcn_twin.files.table import Columns, read_table

COLUMNS = Columns(("name", "size"), ("note",), ("size",))
HEADER = ["Name", "Size", "Note"]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(*sheets, merged=(), hidden=()):
    book, data = Workbook(), io.BytesIO()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet()
        sheet.sheet_state = "hidden" if number in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(data)
    return data.getvalue()


def archive(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return data.getvalue()


def edited(data, old, new):
    with zipfile.ZipFile(io.BytesIO(data)) as packed:
        members = {name: packed.read(name) for name in packed.namelist()}
    assert old in members[SHEET]
    return archive(members | {SHEET: members[SHEET].replace(old, new)})


def read(data, columns=COLUMNS):
    rows = read_table(data, "book", columns)
    return [(row.line, row.text("name"), row.amount("size"), row.text("note")) for row in rows]


def test_a_merged_title_is_passed_over_and_a_merged_cell_counts_in_each_row():
    rows = [["Sizes, by name"], [], HEADER, ["a", 1, "both"], ["b", 2], [], ["c", 3]]
    assert read(workbook(rows, merged=["A1:C2", "C4:C6"])) == [
        *((4, "a", 1, "both"), (5, "b", 2, "both"), (7, "c", 3, ""))
    ]


def test_the_table_is_found_among_other_sheets():
    table = [HEADER, ["a", 1]]
    assert read(workbook([["Name"]], [HEADER, ["old", 2]], table, hidden=[1])) == [(2, "a", 1, "")]
    with pytest.raises(InputError, match="both have such a table; hide one"):
        read(workbook(table, table))
    with pytest.raises(InputError, match="line 2: no column is headed 'size'; is 'Sise' meant"):
        read(workbook([["Notes"]], [[], ["Name", "Sise"]]))


def test_a_number_cell_is_exact_and_tells_nothing_of_a_text_cell():
    assert [row[2] for row in read(workbook([HEADER, ["a", 1.125], ["b", "2,5"]]))] == [1.125, 2.5]
    for text in ("1,200", "1.200"):
        with pytest.raises(InputError, match=r"line 3, column size: .* could be 1\.2 or 1200"):
            read(workbook([HEADER, ["a", 2.5], ["b", text]]))


def test_a_formula_counts_with_its_saved_value_and_is_refused_without_one():
    data = workbook([HEADER, ["a", 1, "=2*3", "=1"]])
    formula = b"><f>2*3</f><v /></c>"
    assert read(edited(data, formula, b"><f>2*3</f><v>6</v></c>")) == [(2, "a", 1, "6")]
    assert read(edited(data, formula, b' t="str"><f>""</f><v></v></c>')) == [(2, "a", 1, "")]
    for unsaved in (data, edited(data, formula, b"><f>2*3</f><v>0</v></c>")):
        with pytest.raises(InputError, match="line 2, column note: its formula has no saved value"):
            read(unsaved)
    with pytest.raises(InputError, match="line 3, column name: its formula has no saved value"):
        read(workbook([HEADER, ["a", 1], ["=A2", "=B2"]]))


def test_too_many_lines_are_refused_before_they_are_read():
    data = workbook([HEADER, *([f"n{number}", number] for number in range(2000))])
    with pytest.raises(InputError, match="limit of 100 lines"):
        read(edited(data, b"<v>90</v>", b"<v>unreadable</v>"), replace(COLUMNS, max_lines=100))


def understated(data):
    """Its one member claims to hold a single byte."""
    at = data.rindex(b"PK\x01\x02") + 24
    return data[:at] + (1).to_bytes(4, "little") + data[at + 4 :]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(512), r"is an old \.xls workbook, or has a password"),
        (archive({"mimetype": "", "content.xml": ""}), "is an OpenDocument file; save it as xlsx or CSV"),
        (archive({SHEET: b"<c/>" * 1_000_000}), "unpacks to more than the limit"),
        (understated(archive({SHEET: b"<c/>" * 1_000_000})), "is not an xlsx workbook"),
        (workbook([HEADER])[:-30], "is not an xlsx workbook"),
    ],
    ids=["xls", "ods", "bomb", "bomb that understates its size", "cut short"],
)
def test_another_kind_of_file_is_refused_with_the_remedy(data, message):
    with pytest.raises(InputError, match=message):
        read(data)
