"""The comparison, the learning curve and panels of curves, as SVG."""

from collections.abc import Callable, Mapping, Sequence
from math import floor, log10
from typing import NamedTuple
from xml.etree.ElementTree import Element

from smcn_twin.simulate.compare import Contender, Interval, Summary
from smcn_twin.svg import add, blank_sheet, document

LEFT, TOP, WIDTH, HEIGHT, ROW_HEIGHT = 100, 64, 600, 300, 32
PANEL_WIDTH, PANEL_HEIGHT, PANEL_GAP = 360, 220, 70

_STYLE = """
text { font: 12px sans-serif; fill: #1f2428 } .heading { font-size: 15px; font-weight: 600 }
.middle { text-anchor: middle } .end { text-anchor: end }
.grid { stroke: #dcdfe2 } .bar { fill: #c4cad0 } .best { fill: #8b96a1 }
.mark { stroke: #1f2428; stroke-width: 1.5; fill: none } .dot { fill: #1f2428 }
.rule { stroke: #56606a; stroke-dasharray: 5 4 }
.strong { font-weight: 600 } .band { fill: #8b96a1; opacity: .25 }
.dashed { stroke-dasharray: 5 4 } .ring { fill: #f6f7f8; stroke: #1f2428 }
"""
_LINES = ("mark", "dot"), ("mark dashed", "ring")


class Sample(NamedTuple):
    x: float
    mean: float
    interval: Interval | None


def comparison_svg(heading: str, summaries: Mapping[Contender, Summary]) -> str:
    bottom = TOP + len(summaries) * ROW_HEIGHT
    svg = _sheet(heading, "Mean tardiness in seconds, with its 95% interval", bottom)
    ticks = _ticks(0.0, max(max(each.interval or (each.mean_tardiness,)) for each in summaries.values()))

    def x(value: float) -> float:
        return LEFT + WIDTH * max(0.0, value) / ticks[-1]

    for tick in ticks:
        add(svg, "line", "grid", x1=x(tick), x2=x(tick), y1=TOP, y2=bottom + 4)
        add(svg, "text", "middle", x=x(tick), y=bottom + 20).text = f"{tick:.6g}"
    least = min(each.mean_tardiness for each in summaries.values())
    for row, (name, each) in enumerate(summaries.items()):
        y, mean = TOP + (row + 0.5) * ROW_HEIGHT, each.mean_tardiness
        low, high = each.interval or (mean, mean)
        add(svg, "text", "end", x=LEFT - 10, y=y + 4).text = name
        add(
            svg, "rect", "best" if mean == least else "bar", x=LEFT, y=y - 10, width=x(mean) - LEFT, height=20
        )
        add(svg, "line", "mark", x1=x(low), x2=x(high), y1=y, y2=y)
        add(svg, "text", "", x=x(high) + 8, y=y + 4).text = f"{mean:.1f}"
    return document(svg)


def curve_svg(curve: Sequence[tuple[int, float]], earliest_finish_s: float) -> str:
    bottom = TOP + HEIGHT
    svg = _sheet(
        "Learning curve", "Mean tardiness in seconds on runs that are not learnt from, by episode", bottom
    )
    values = [earliest_finish_s, *(value for _, value in curve)]
    y = _y_axis(svg, _ticks(min(values), max(values)), LEFT, WIDTH, bottom, HEIGHT)
    level = y(earliest_finish_s)
    add(svg, "line", "rule", x1=LEFT, x2=LEFT + WIDTH, y1=level, y2=level)
    add(svg, "text", "end", x=LEFT + WIDTH, y=level - 6).text = "earliest finish"
    points = [(LEFT + WIDTH * episode / curve[-1][0], y(value)) for episode, value in curve]
    _line(svg, points, *_LINES[0])
    for (episode, _), (x, _) in zip(curve, points, strict=True):
        add(svg, "text", "middle", x=x, y=bottom + 20).text = str(episode)
    return document(svg)


def panels_svg(heading: str, caption: str, panels: Mapping[str, Mapping[str, Sequence[Sample]]]) -> str:
    """Two panels to a row, by title. Each has the same one or two named curves, and an axis from zero."""
    across, down = PANEL_WIDTH + PANEL_GAP, PANEL_HEIGHT + PANEL_GAP
    svg = _sheet(heading, caption, TOP + (len(panels) + 1) // 2 * down, across + PANEL_WIDTH - 40)
    for index, (name, styles) in enumerate(zip(next(iter(panels.values())), _LINES, strict=False)):
        left = LEFT + across + 160 * index
        _line(svg, [(left, 42), (left + 30, 42)], *styles)
        add(svg, "text", "", x=left + 40, y=46).text = name
    for index, (title, curves) in enumerate(panels.items()):
        left, bottom = LEFT + index % 2 * across, TOP + (index // 2 + 1) * down - 20
        add(svg, "text", "strong", x=left, y=bottom - PANEL_HEIGHT - 14).text = title
        _panel(svg, list(curves.values()), left, bottom)
    return document(svg)


def _panel(svg: Element, curves: Sequence[Sequence[Sample]], left: float, bottom: float) -> None:
    samples = [sample for curve in curves for sample in curve]
    highest = max(max(sample.interval or (sample.mean,)) for sample in samples)
    y = _y_axis(svg, _ticks(0.0, highest), left, PANEL_WIDTH, bottom, PANEL_HEIGHT)
    last = max(sample.x for sample in samples) or 1.0

    def at(x: float, value: float) -> tuple[float, float]:
        return left + PANEL_WIDTH * x / last, y(max(0.0, value))

    for tick in _ticks(0.0, last):
        if tick <= last * 1.001:
            add(svg, "text", "middle", x=at(tick, 0.0)[0], y=bottom + 20).text = f"{tick:.6g}"
    for curve, styles in zip(curves, _LINES, strict=False):
        spans = [(sample.x, sample.interval) for sample in curve if sample.interval]
        edge = [at(x, low) for x, (low, _) in spans] + [at(x, high) for x, (_, high) in reversed(spans)]
        _through(svg, "polygon", "band", edge)
        _line(svg, [at(sample.x, sample.mean) for sample in curve], *styles)


def _y_axis(
    svg: Element, ticks: Sequence[float], left: float, width: float, bottom: float, height: float
) -> Callable[[float], float]:
    """Draws the grid, and returns where a value lies on it."""

    def y(value: float) -> float:
        return bottom - height * (value - ticks[0]) / (ticks[-1] - ticks[0])

    for tick in ticks:
        add(svg, "line", "grid", x1=left, x2=left + width, y1=y(tick), y2=y(tick))
        add(svg, "text", "end", x=left - 10, y=y(tick) + 4).text = f"{tick:.6g}"
    return y


def _line(svg: Element, points: Sequence[tuple[float, float]], style: str, marker: str) -> None:
    _through(svg, "polyline", style, points)
    for x, y in points:
        add(svg, "circle", marker, cx=x, cy=y, r=3)


def _through(svg: Element, tag: str, style: str, points: Sequence[tuple[float, float]]) -> None:
    add(svg, tag, style).set("points", " ".join(f"{x:.1f},{y:.1f}" for x, y in points))


def _ticks(low: float, high: float) -> list[float]:
    """Round values that enclose the range."""
    span = (high - low) or 1.0
    power = 10.0 ** floor(log10(span / 8))
    step = next(power * factor for factor in (1, 2, 5, 10) if span / (power * factor) <= 8.001)
    return [number * step for number in range(floor(low / step), floor(high / step) + 2)]


def _sheet(heading: str, caption: str, bottom: int, plot_width: int = WIDTH) -> Element:
    svg = blank_sheet(heading, _STYLE, LEFT + plot_width + 80, bottom + 36)
    add(svg, "text", "heading", x=LEFT, y=26).text = heading
    add(svg, "text", "", x=LEFT, y=46).text = caption
    return svg
