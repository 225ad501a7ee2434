"""A timetable as an SVG Gantt chart. It is grey, and strong colour marks only a failure."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from math import floor, log10
from xml.etree.ElementTree import Element, SubElement

from smcn_twin.planning.schedule.timetable import Name, Timetable
from smcn_twin.svg import NAMESPACE, add, blank_sheet, document

PLOT_WIDTH = 1100
ROW_HEIGHT = 28
TOP = 64
LETTER_WIDTH = 6.6

_STYLE = """
text { font: 11px sans-serif; fill: #1f2428; pointer-events: none }
.heading { font-size: 15px; font-weight: 600 }
.middle { text-anchor: middle } .end { text-anchor: end }
.grid { stroke: #dcdfe2 }
.work, .move { stroke: #56606a; stroke-width: .6 }
.move { fill: #c4cad0 } .empty { fill: #f6f7f8; stroke: #9aa3ab; stroke-width: .6 }
.down { fill: #fbe3e0; stroke: #b3261e; stroke-width: .6; stroke-dasharray: 3 2 }
.repair { fill: #f2b0a9; stroke: #b3261e }
.failure { stroke: #b3261e; stroke-width: 1.5 } .alarm { fill: #b3261e; font-weight: 600 }
"""


def gantt_svg(
    timetable: Timetable, machines: Iterable[Name], at: float | None = None, failed: Collection[Name] = ()
) -> str:
    """A row for each of `machines`, then one for each vehicle. The `failed` machines stopped at time `at`."""
    rows = _rows(timetable, machines)
    span = max(timetable.makespan, at or 0.0, 1e-6)
    chart = _Chart(rows, span, f"Makespan {timetable.makespan:.10g}")
    _draw_work(chart, timetable)

    if at is not None:
        begins = {repair.machine: repair.start for repair in timetable.repairs if repair.end >= at}
        for machine in failed:
            if machine in rows and (until := begins.get(machine, span)) > at:
                word = "waits for a crew" if machine in begins else "down"
                chart.bar(machine, at, until, "down", word, word)
        chart.line(at, "failure", TOP - 12)
        anchor = "end" if at > 0.9 * span else "middle"
        chart.text(chart.x(at), TOP - 17, f"failure at {at:.10g}", f"alarm {anchor}")
    for repair in timetable.repairs:
        if repair.machine in rows and repair.start < span:
            word = "repair" if repair.end <= span else f"repair until {repair.end:.10g}"
            chart.bar(repair.machine, repair.start, repair.end, "repair", word, "repair")
    return document(chart.svg)


def gantts_svg(timetables: Mapping[str, Timetable], machines: Sequence[Name]) -> str:
    """A chart under each heading, one below the other and all on one scale of time."""
    rows = {heading: _rows(timetable, machines) for heading, timetable in timetables.items()}
    letters = max(len(str(row)) for each in rows.values() for row in each)
    span = max(1e-6, *(timetable.makespan for timetable in timetables.values()))
    sheet, width, height = Element("svg", xmlns=NAMESPACE, role="img"), 0, 0
    SubElement(sheet, "title").text = "; ".join(timetables)
    for heading, timetable in timetables.items():
        chart = _Chart(rows[heading], span, heading, letters)
        _draw_work(chart, timetable)
        chart.svg.set("y", str(height))
        sheet.append(chart.svg)
        width, height = max(width, chart.width), height + chart.height
    sheet.attrib |= {"width": str(width), "height": str(height), "viewBox": f"0 0 {width} {height}"}
    return document(sheet)


def _rows(timetable: Timetable, machines: Iterable[Name]) -> list[Name]:
    return list(dict.fromkeys([*machines, *sorted(move.vehicle for move in timetable.moves)]))


def _draw_work(chart: "_Chart", timetable: Timetable) -> None:
    jobs = {job: index for index, job in enumerate(dict.fromkeys(slot.job for slot in timetable.operations))}
    for slot in timetable.operations:
        name = f"{slot.job}.{slot.op}" if isinstance(slot.job, int) else slot.job
        about = f"job {slot.job}, operation {slot.op}" + (f", service {slot.service}" if slot.service else "")
        bar = chart.bar(slot.machine, slot.start, slot.end, "work", name, about)
        # Muted tints from green to violet tell the jobs apart, and leave red to the failure.
        bar.set("fill", f"hsl({80 + jobs[slot.job] * 77 % 200}, 22%, {84 - jobs[slot.job] % 3 * 6}%)")
    for move in timetable.moves:
        if move.loaded > move.start:
            chart.bar(move.vehicle, move.start, move.loaded, "empty", "", f"to {move.source} for {move.job}")
        about = f"{move.job} from {move.source} to {move.target}"
        chart.bar(move.vehicle, move.loaded, move.end, "move", str(move.job), about)


class _Chart:
    def __init__(self, rows: list[Name], span: float, heading: str, letters: int = 0) -> None:
        """The margin has room for the rows' names, and for at least `letters`."""
        names = [f"M{row}" if isinstance(row, int) else row for row in rows]
        self._left = round(28 + LETTER_WIDTH * max([letters, *map(len, names)]))
        self._y = {row: TOP + index * ROW_HEIGHT for index, row in enumerate(rows)}
        self._span, self._bottom = span, TOP + len(rows) * ROW_HEIGHT
        self.width, self.height = self._left + PLOT_WIDTH + 36, self._bottom + 36
        self.svg = blank_sheet(heading, _STYLE, self.width, self.height)
        self.text(self._left, 26, heading, "heading")
        for y, name in zip(self._y.values(), names, strict=True):
            self.text(self._left - 10, y + ROW_HEIGHT / 2 + 4, name, "end")
        power = 10.0 ** floor(log10(span / 10))
        step = next(power * factor for factor in (1, 2, 5, 10) if span / (power * factor) <= 15)
        for tick in range(int(span / step) + 1):
            self.line(tick * step, "grid", TOP)
            self.text(self.x(tick * step), self._bottom + 18, f"{tick * step:.10g}", "middle")

    def x(self, time: float) -> float:
        return self._left + PLOT_WIDTH * min(time, self._span) / self._span

    def text(self, x: float, y: float, words: str, style: str) -> None:
        add(self.svg, "text", style, x=x, y=y).text = words

    def line(self, time: float, style: str, top: float) -> None:
        add(self.svg, "line", style, x1=self.x(time), x2=self.x(time), y1=top, y2=self._bottom + 4)

    def bar(self, row: Name, start: float, end: float, style: str, name: str, about: str) -> Element:
        """The name is written where it fits, and `about` shows under the pointer."""
        x, y, width = self.x(start), self._y[row], max(self.x(end) - self.x(start), 0.6)
        bar = add(self.svg, "rect", style, x=x, y=y + 4, width=width, height=ROW_HEIGHT - 8)
        SubElement(bar, "title").text = f"{about}: {start:.10g} to {end:.10g}"
        if name and width >= LETTER_WIDTH * len(name) + 2:
            self.text(x + width / 2, y + ROW_HEIGHT / 2 + 4, name, "middle")
        return bar
