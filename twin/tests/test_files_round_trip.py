"""Services, orders and roads come back as they were written, in any mix of the ways to save a table."""

import csv
import io
import random
from datetime import datetime, timedelta

import pytest
from openpyxl import Workbook

from smcn_twin.errors import InputError
from smcn_twin.files.orders import load_orders
from smcn_twin.files.plant import load_plant
from smcn_twin.files.roads import read_roads
from smcn_twin.files.services import AMOUNTS
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant, Product, Service, Step

START = datetime.fromisoformat("2027-03-01")
NAMES = {
    "cp1252": ["Fräse", "Gehäuse", "Größe"],
    "cp1250": ["Svářečka", "Vrtačka", "Hřídel"],
    "gbk": ["数控车床", "铣床", "磨床"],
    **dict.fromkeys(("utf-8", "utf-8-sig", "utf-16", "xlsx"), ("Pièce", "Łożysko", "车床")),
}
DATES = ["%Y-%m-%dT%H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M:%S", "%d %b %Y %H:%M"]
MARKS = [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), (" ", ","), ("\xa0", ",")]
"""Of thousands, and of decimals. GBK lacks the last."""


class Spreadsheet:
    """One person's habits, drawn from a seed."""

    def __init__(self, form, seed, path):
        self.form, self.draw, self.path, self.names = form, random.Random(f"{form}{seed}"), path, NAMES[form]
        self.dates, self.marks = (
            self.draw.choice(DATES),
            self.draw.choice(MARKS[: -1 if form == "gbk" else None]),
        )

    def amount(self):
        return self.draw.randrange(5_000_000) / self.draw.choice([1, 1000])

    def save(self, header, rows):
        draw, case = self.draw, self.draw.choice([str, str.upper, str.title])
        header = [f" {case(name).replace('_', draw.choice('_ '))}" for name in (*header, "remark")]
        order = draw.sample(range(len(header)), len(header))
        rows = [[row[at] for at in order] for row in (header, *([*row, 'a, b; "c"\nd'] for row in rows))]
        for _ in range(draw.randrange(3)):
            rows.insert(draw.randrange(len(rows)), draw.choice([[], [""] * len(header)]))
        rows = [["Export; week 9, hall 2"]] * draw.randrange(2) + rows
        self.path.write_bytes(self._workbook(rows) if self.form == "xlsx" else self._text(rows))
        return self.path

    def _workbook(self, rows):
        book, data, as_text = Workbook(), io.BytesIO(), self.draw.randrange(2)
        for row in rows:
            book.active.append([self._typed(cell) if as_text else cell for cell in row])
        book.save(data)
        return data.getvalue()

    def _text(self, rows):
        text, choice = io.StringIO(), self.draw.choice
        quoting = choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        writer = csv.writer(
            text, delimiter=choice(",;\t"), lineterminator=choice(["\n", "\r\n"]), quoting=quoting
        )
        writer.writerows(map(self._typed, row) for row in rows)
        return text.getvalue().encode(self.form)

    def _typed(self, cell):
        if isinstance(cell, datetime):
            return cell.strftime(self.dates)
        if isinstance(cell, float):
            return f"{cell:,.12g}".translate(dict(zip(b",.", self.marks, strict=True)))
        return cell


@pytest.fixture(params=NAMES)
def sheets(request, tmp_path):
    return [Spreadsheet(request.param, seed, tmp_path / "table") for seed in range(25)]


def test_services(sheets):
    for sheet in sheets:
        # 0.5 shows the decimal mark.
        figures = {name: [0.5, *(sheet.amount() for _ in AMOUNTS[1:])] for name in sheet.names}
        rows = [[name, "machine", "c", "007", *each] for name, each in figures.items()]
        found = load_plant(sheet.save(["vertex", "kind", "parent", "service", *AMOUNTS], rows)).vertices
        assert {name: found[name].services for name in figures} == {
            name: (Service("007", *each),) for name, each in figures.items()
        }


def test_orders(sheets):
    for sheet in sheets:
        plant = Plant("site", {}, products={name: Product(name, (Step("a"),)) for name in sheet.names})
        # The 25th shows which number is the day.
        days = [24, *sheet.draw.sample(range(400), 2)]
        orders = [
            Order(
                f"PO {day}/{at}", name, at + 1, day * 86_400 + sheet.draw.randrange(1440) * 60, day % 2 == 1
            )
            for at, (name, day) in enumerate(zip(sheet.names, days, strict=True))
        ]
        rows = [[o.id, o.product, o.quantity, START + timedelta(seconds=o.due), o.urgent] for o in orders]
        assert (
            load_orders(sheet.save(["id", "product", "quantity", "due", "urgent"], rows), plant, START)
            == orders
        )


def test_roads(sheets):
    for sheet in sheets:
        lengths = [0.5, sheet.amount(), sheet.amount()]
        roads = [("Port, east", name, km) for name, km in zip(sheet.names, lengths, strict=True)]
        assert read_roads(sheet.save(["from", "to", "km"], roads)) == roads


def test_a_number_that_nothing_settles_is_refused_and_never_misread(sheets):
    for sheet in sheets:
        roads = [("a", "b", sheet.draw.choice([1.125, 1200.0]))]
        try:
            outcome = read_roads(sheet.save(["from", "to", "km"], roads))
        except InputError as error:
            outcome = str(error)
        assert outcome == roads or ("column km: " in outcome and f" {roads[0][2]:g}" in outcome)
