"""Orders tables."""

import io
from contextlib import suppress
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from smcn_twin.errors import InputError
from smcn_twin.files.orders import parse_orders
from smcn_twin.files.text import decode
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant, Product, Step

PLANT = Plant("site", {}, products={"bracket": Product("bracket", (Step("sawing"), Step("milling")))})
HEADER = "id,product,quantity,due,urgent\n"
START = "2027-03-01T06:00"


def read(rows, start=None, header=HEADER):
    return parse_orders((header + rows).encode(), "orders", PLANT, start and datetime.fromisoformat(start))


def test_due_and_urgent_are_optional():
    assert read("a,bracket,2", header="ID,Product,Quantity\n") == [Order("a", "bracket", 2)]
    assert read("a;bracket;2,0;90,5;TRUE\nb;bracket;1;;", header=HEADER.replace(",", ";")) == [
        Order("a", "bracket", 2, 90.5, True),
        Order("b", "bracket", 1),
    ]


def test_the_usual_headings_count_where_a_columns_own_is_absent():
    header = "Order No.,Product,Qty,Due date\n"
    assert read("PO 12/3,bracket,2,90", header=header) == [Order("PO 12/3", "bracket", 2, 90)]
    assert read("7,a,bracket,2,90", header="Order,ID,Product,Qty,Due\n")[0].id == "a"
    with pytest.raises(InputError, match="line 1: 'Due date' or 'Deadline' could be 'due'"):
        read("a,bracket,2,90,80", header="id,product,quantity,Due date,Deadline\n")


@pytest.mark.parametrize("heading", ["Due (UTC)", "Due date [days]", "Urgnt"])
def test_an_optional_column_is_not_passed_over_for_a_slip_or_a_remark(heading):
    with pytest.raises(InputError, match=r"line 1: no column is headed .* meant to be it"):
        read("a,bracket,2,1", header=f"id,product,quantity,{heading}\n")


def test_a_product_with_full_width_letters_can_be_ordered():
    name = "\uff21型"
    plant = Plant("site", {}, products={name: Product(name, (Step("sawing"),))})
    orders = parse_orders(f"{HEADER}a,{name},1\nb,A型,1".encode(), "orders", plant)
    assert [order.product for order in orders] == [name, name]


def test_one_date_settles_the_order_of_the_rest_and_the_year_9999_is_never():
    orders = read("a,bracket,1,02/03/2027\nb,bracket,1,25/03/2027\nc,bracket,1,31/12/9999", "2027-03-01")
    assert [order.due for order in orders] == [2 * 86_400, 25 * 86_400, None]


def test_the_guard_of_an_export_is_taken_off():
    orders = read("'=1+1,bracket,1\n'''x,bracket,1\n'y,bracket,1")
    assert [order.id for order in orders] == ["=1+1", "''x", "'y"]


@pytest.mark.parametrize(("name", "page"), [("车床", "gbk"), ("선반", "cp949"), ("Prêt", "cp1252")])
def test_the_plants_products_settle_a_code_page(name, page):
    plant = Plant("site", {}, products={name: Product(name, (Step("sawing"),))})
    assert parse_orders(f"{HEADER}a,{name},1".encode(page), "orders", plant) == [Order("a", name, 1)]


@pytest.mark.parametrize(
    ("due", "start", "hours"),
    [
        ("2027-03-01T08:00:00", START, 2),
        ("2027/3/1 8:30", START, 2.5),
        ("2027-03-01", START, 18),
        ("2027-02-28 06:00", START, -24),
        ("2027-03-01T08:00Z", START + "+01:00", 3),
        ("2027-03-01T08:00", START + "+01:00", 2),
    ],
)
def test_a_date_counts_from_the_start(due, start, hours):
    assert read(f"a,bracket,1,{due},", start)[0].due == hours * 3600


@pytest.mark.parametrize(
    ("rows", "start", "message"),
    [
        ("", None, "has no rows"),
        ("a,bracket,1\na,bracket,1", None, "line 3, column id: 'a' is on line 2 already"),
        ("..,bracket,1", None, "line 2, column id"),
        ("4.50001E+11,bracket,1", None, "column id: .* has lost digits"),
        ("a,bracket,1,20270301", None, "column due: .* --start"),
        ("a,bracket,1,3 Apr 2027", None, "column due: .* --start"),
        ("a,braket,1", None, "column product: .* did you mean 'bracket'"),
        ("a,bracket,1.5", None, "column quantity: must be a whole number"),
        ("a,bracket,", None, "column quantity: must be a whole number"),
        ("a,bracket,60000", None, "column quantity: the orders pass the limit"),
        ("a,bracket,1,,soon", None, "column urgent: must be yes, no or empty"),
        ("a,bracket,1,2027-03-01", None, "column due: .* --start"),
        ("a,bracket,1,01/03/2027", START, "line 2, column due: .* write 2027-01-03 or 2027-03-01"),
        ("a,bracket,1,2027-02-30", START, "column due: .* is not a date"),
        ("a,bracket,1,46447", START, "column due: '46447' is not a date .* a date format"),
        ("a,bracket,1,2027-03-01T08:00Z", START, "column due: .* time zone"),
    ],
)
def test_a_fault_names_its_place(rows, start, message):
    with pytest.raises(InputError, match=message):
        read(rows, start)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.integers(0, 70), st.integers(0, 9), st.binary(max_size=20) | st.text("019-:,.TZ+ \n").map(str.encode)
)
def test_any_bytes_give_sound_orders_or_an_input_error(at, cut, noise):
    data = f"{HEADER}a,bracket,2,2027-03-02 08:00,yes".encode()
    with suppress(InputError):
        orders = read(decode(data[:at] + noise + data[at + cut :], "orders"), START, header="")
        assert all(order.quantity >= 1 and order.product == "bracket" for order in orders)


def read_sheet(cell, value, number_format="General"):
    book, data = Workbook(), io.BytesIO()
    book.active.append(HEADER.strip().split(","))
    book.active.append(["a", "bracket", 1])
    book.active[cell], book.active[cell].number_format = value, number_format
    book.save(data)
    return parse_orders(data.getvalue(), "orders", PLANT, datetime.fromisoformat("2027-03-01"))


@pytest.mark.parametrize(
    ("cell", "name", "due"),
    [
        (("A2", 17, "00000"), "00017", None),
        (("A2", 450.001), "450.001", None),
        (("A2", "A7_x000D_\n"), "A7", None),
        (("D2", datetime.fromisoformat("2027-03-02"), "yyyy-mm-dd hh:mm"), "a", 86_400),
        (("D2", datetime.fromisoformat("2027-03-02"), '[$-th-TH]d"th" mmmm'), "a", 2 * 86_400),
        (("A300000", None, "0.0"), "a", None),
    ],
)
def test_a_workbook_is_read_as_it_shows(cell, name, due):
    assert read_sheet(*cell) == [Order(name, "bracket", 1, due)]


def test_a_formula_that_has_failed_is_not_taken_for_text():
    with pytest.raises(InputError, match="line 2, column id: its formula has failed with #N/A"):
        read_sheet("A2", "#N/A")
