import io
import json
import logging
import os
from pathlib import Path
from unittest import mock

from hypothesis import example, given, settings
from hypothesis import strategies as st

from smcn.commands.logs import BURST, MAX_CHARACTERS, REFILL, REPEATS, ServiceLog


def logger(form, stream=None):
    log, stream = logging.Logger("gateway"), stream or io.StringIO()
    with mock.patch.dict(os.environ, SMCN_LOG_FORMAT=form):
        log.addHandler(ServiceLog(stream))
    return log, stream


def take(stream):
    lines = stream.getvalue().splitlines()
    stream.seek(0)
    stream.truncate()
    return [json.loads(line, parse_constant=int) for line in lines]


def test_a_json_line_has_the_fields():
    log, stream = logger("json")
    extra = {"port": Path("/dev/a"), "depth": 3, "rate": float("nan"), "level": "forged"}
    record = log.makeRecord("gateway", logging.WARNING, "", 0, "%d lost", (2,), None, extra=extra)
    record.created = 86400.25
    log.handle(record)
    first = {"time": "1970-01-02T00:00:00.250Z", "level": "warning", "logger": "gateway", "message": "2 lost"}
    assert take(stream) == [first | {"port": "/dev/a", "depth": 3, "rate": "nan"}]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.text())
@example("a\n2026-01-01 00:00:00,000 ERROR b\r\x1b[2K\u2028\x85\ud800")
def test_no_text_forges_a_line(text):
    log, stream = logger("json")
    log.error("%s", text, exc_info=ValueError(text))
    (entry,) = take(stream)
    assert entry["message"] == text
    assert entry["exception"].startswith("ValueError")

    log, stream = logger("text")
    log.error("%s", text, exc_info=ValueError(text))
    first, *rest = stream.getvalue().splitlines()
    assert " ERROR " in first
    assert {line[:4] for line in rest} == {"  | "}
    assert "".join([first, *rest]).isprintable()


def test_a_repeat_is_counted_and_hides_no_other_device():
    log, stream = logger("json")
    for port in ["a"] * 5000 + ["b"]:
        log.warning("%s: bad frame", port)
    assert [entry["message"] for entry in take(stream)] == ["a: bad frame"] * REPEATS + ["b: bad frame"]
    log.handlers[0].end_period()
    (summary,) = take(stream)
    assert (summary["level"], summary["suppressed"]) == ("warning", 5000 - REPEATS)
    log.handlers[0].end_period()
    assert take(stream) == []


def test_a_flood_of_changing_text_dwindles():
    log, stream = logger("json")
    for allowed in (BURST, REFILL, REFILL):
        for number in range(1000):
            log.warning(f"bad frame {number}")
        log.error("something else")
        log.handlers[0].end_period()
        *flood, other, summary = take(stream)
        assert (len(flood), other["message"], summary["suppressed"]) == (
            allowed,
            "something else",
            1000 - allowed,
        )


def test_a_long_message_is_cut():
    log, stream = logger("json")
    log.warning("x" * 10**6, extra={"topic": "y" * 10**6})
    assert len(stream.getvalue()) < 3 * MAX_CHARACTERS


def test_the_journal_is_told_the_priority(tmp_path, monkeypatch):
    with (tmp_path / "journal").open("w") as stream:
        status = os.fstat(stream.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino}")
        logger("text", stream)[0].warning("lost", exc_info=ValueError())
    assert [line[:3] for line in (tmp_path / "journal").read_text().splitlines()] == ["<4>", "<4>"]
