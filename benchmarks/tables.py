"""Measures the reader of tables at two sizes, with bare csv and openpyxl as its peers in the same run.

Run `python -m benchmarks.tables`. It exits 1 if a row misses its goal.
"""

import csv
import io
import random
import sys
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date, datetime, timedelta
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import NamedTuple

from openpyxl import Workbook, load_workbook

from benchmarks.report import Row, conclude
from smcn_twin.errors import InputError
from smcn_twin.files.header import MAX_LINES
from smcn_twin.files.orders import MAX_OPERATIONS, load_orders
from smcn_twin.files.text import MAX_FILE_BYTES
from smcn_twin.model.plant import Plant, Product, Step

# As many orders as a twin can have open, and ten times that.
SIZES = (MAX_OPERATIONS // 10, MAX_OPERATIONS)
MOST_GROWTH = 15
REFUSAL_S = 1
START = datetime.fromisoformat("2027-03-01")
NAMES = ("Gehäuse", "Welle", "Träger", "Stößel")
PLANT = Plant("benchmark", {}, products={name: Product(name, (Step("milling"),)) for name in NAMES})
SHEET = "xl/worksheets/sheet1.xml"


class Cost(NamedTuple):
    cpu_s: float
    memory_mb: float
    rows: int


def export(orders: int) -> Iterator[list[object]]:
    """As an ERP system writes it, with a title and a column that is not ours."""
    draw = random.Random(0)
    yield ["Open orders"]
    yield ["Order No.", "Customer", "Product", "Qty", "Due date"]
    for number in range(orders):
        due = START.date() + timedelta(days=draw.randrange(365))
        yield [f"PO-{number:06}", f"Kunde {draw.randrange(500)}", draw.choice(NAMES), 1, due]


def write_csv(path: Path, orders: int) -> None:
    with path.open("w", encoding="cp1252", newline="") as file:
        csv.writer(file, delimiter=";").writerows(
            [f"{cell:%d.%m.%Y}" if isinstance(cell, date) else cell for cell in row] for row in export(orders)
        )


def write_xlsx(path: Path, orders: int) -> None:
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in export(orders):
        sheet.append(row)
    book.save(path)


def own(path: Path) -> int:
    return len(load_orders(path, PLANT, START))


def bare_csv(path: Path) -> int:
    return len(list(csv.reader(io.StringIO(path.read_text("cp1252")), delimiter=";"))) - 2


def bare_openpyxl(path: Path) -> int:
    return len(list(load_workbook(path, read_only=True).worksheets[0].values)) - 2


def peak_mb() -> float:
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1000


def measure(read: Callable[[Path], int], path: Path) -> Cost:
    for module in ("code_pages", "workbook"):
        import_module(f"smcn_twin.files.{module}")
    before_mb, started = peak_mb(), process_time()
    rows = read(path)
    return Cost(process_time() - started, peak_mb() - before_mb, rows)


def cost(read: Callable[[Path], int], path: Path) -> Cost:
    """In a process of its own, whose peak memory no earlier file has raised."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, read, path).result()


def growth(path: Path, write: Callable[[Path, int], None], peer: Callable[[Path], int]) -> Iterator[Row]:
    costs = []
    for orders in SIZES:
        write(path, orders)
        ours, theirs = cost(own, path), cost(peer, path)
        costs.append(ours)
        result = (
            f"{ours.cpu_s:.2f} s, {ours.memory_mb:.0f} MB; "
            f"{peer.__name__.replace('_', ' ')} {theirs.cpu_s:.2f} s, {theirs.memory_mb:.0f} MB"
        )
        title = f"{path.suffix}, {orders:,} orders in {path.stat().st_size / 1e6:.1f} MB"
        yield Row(title, "every row", result, ours.rows == theirs.rows == orders)
    small, large = costs
    time, memory = large.cpu_s / small.cpu_s, large.memory_mb / small.memory_mb
    result = f"{time:.1f} times the time, {memory:.1f} times the memory"
    yield Row(
        f"{path.suffix}, ten times the size",
        f"≤ {MOST_GROWTH} times",
        result,
        max(time, memory) <= MOST_GROWTH,
    )


def refuse(cause: str, path: Path) -> int:
    """1 if the file is refused for that cause."""
    try:
        own(path)
    except InputError as error:
        return cause in str(error)
    return 0


def with_sheet(path: Path, chunks: Iterator[bytes]) -> None:
    """A workbook whose sheet is replaced."""
    write_xlsx(path, 1)
    with zipfile.ZipFile(path) as archive:
        others = {name: archive.read(name) for name in archive.namelist() if name != SHEET}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in others.items():
            archive.writestr(name, content)
        with archive.open(SHEET, "w") as sheet:
            sheet.writelines(chunks)


def long_sheet() -> Iterator[bytes]:
    headings = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in ("id", "product", "qty"))
    yield b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
    yield f'<row r="1">{headings}</row>'.encode()
    for line in range(2, MAX_LINES + 2):
        yield f'<row r="{line}"><c r="A{line}"><v>{line}</v></c></row>'.encode()
    yield b"</sheetData></worksheet>"


def refusals(path: Path) -> Iterator[Row]:
    def refusal(title: str, cause: str) -> Row:
        cpu_s, memory_mb, is_refused = cost(partial(refuse, cause), path)
        result = f"{'refused' if is_refused else 'NOT refused'} in {cpu_s:.2f} s, {memory_mb:.0f} MB"
        return Row(title, f"refused in {REFUSAL_S} s", result, bool(is_refused) and cpu_s <= REFUSAL_S)

    with path.open("wb") as file:
        file.truncate(100 * MAX_FILE_BYTES)
    yield refusal("a file of 100 times the limit", "limit of 16 MB")
    write_csv(path, MAX_LINES)
    yield refusal(".csv, too many lines", f"limit of {MAX_LINES:,} lines")
    with_sheet(path, long_sheet())
    yield refusal(".xlsx, too many lines", f"limit of {MAX_LINES:,} lines")
    with_sheet(path, (b"<c/>" * 250_000 for _ in range(500)))
    yield refusal("a zip bomb of 500 MB", "unpacks to more than the limit")
    data = bytearray(path.read_bytes())
    size_at = data.rindex(b"PK\x01\x02") + 24
    data[size_at : size_at + 4] = (1000).to_bytes(4, "little")
    path.write_bytes(data)
    yield refusal("the same, which claims to hold 1 kB", "is not an xlsx workbook")


def main() -> int:
    with TemporaryDirectory() as directory:
        return conclude(
            [
                *growth(Path(directory, "orders.csv"), write_csv, bare_csv),
                *growth(Path(directory, "orders.xlsx"), write_xlsx, bare_openpyxl),
                *refusals(Path(directory, "large")),
            ]
        )


if __name__ == "__main__":
    sys.exit(main())
