"""The results of a run, for people and as JUnit XML."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from xml.etree import ElementTree

from smcn_hil.rig.suite import Result

_MARKS = {"passed": "ok", "failed": "FAILED", "skipped": "skipped"}


def totals(results: Sequence[Result]) -> dict[str, int]:
    counts = Counter[str](result.outcome for result in results)
    return {outcome: counts[outcome] for outcome in _MARKS}


def text_report(results: Sequence[Result]) -> str:
    width = max(len(result.scenario) for result in results)
    lines = []
    for board, own in _by_board(results):
        lines.append(board)
        for result in own:
            detail = _printable(result.reason) or f"{result.duration_s:.1f} s"
            lines.append(f"  {_MARKS[result.outcome]:8} {result.scenario:{width}}  {detail}")
        lines.append("")
    return "\n".join([*lines, ", ".join(f"{count} {outcome}" for outcome, count in totals(results).items())])


def junit_report(rig: str, results: Sequence[Result]) -> bytes:
    root = ElementTree.Element("testsuites", _summary(rig, results))
    for board, own in _by_board(results):
        suite = ElementTree.SubElement(root, "testsuite", _summary(board, own))
        for result in own:
            names = {"classname": _printable(f"{rig}.{board}"), "name": result.scenario}
            case = ElementTree.SubElement(suite, "testcase", names, time=f"{result.duration_s:.3f}")
            if result.outcome != "passed":
                tag = "failure" if result.outcome == "failed" else "skipped"
                ElementTree.SubElement(case, tag, message=_printable(result.reason))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def _by_board(results: Sequence[Result]) -> Iterator[tuple[str, list[Result]]]:
    return ((board, list(own)) for board, own in groupby(results, lambda result: result.board))


def _summary(name: str, results: Sequence[Result]) -> dict[str, str]:
    counts = totals(results)
    return {
        "name": _printable(name),
        "tests": str(len(results)),
        "failures": str(counts["failed"]),
        "errors": "0",
        "skipped": str(counts["skipped"]),
        "time": f"{sum(result.duration_s for result in results):.3f}",
    }


def _printable(text: str) -> str:
    """A reason can quote a program's output, and XML has no place for control characters."""
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", "?", text)
