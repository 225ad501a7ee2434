"""The log of a running service: text or JSON on standard error, with floods held back."""

import json
import logging
import os
import sys
from collections import Counter
from datetime import UTC, datetime
from typing import TextIO

from smcn.commands.output import visible
from smcn_twin.errors import InputError

FORMAT_VARIABLE = "SMCN_LOG_FORMAT"
MAX_CHARACTERS = 8000
PERIOD_S = 60
REPEATS = 10
"""Of the very same text in one period."""
BURST, REFILL = 300, 20
"""Lines from one place in the code: at once, which lets every port of a gateway speak, and in each period."""

_NOT_EXTRA = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
_SYSLOG_PRIORITY = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.DEBUG: 7}

_Place = tuple[str, int]


class TextFormat(logging.Formatter):
    """Only a record's first line starts at the margin, so no text can pass for a record."""

    def format(self, record: logging.LogRecord) -> str:
        lines = [f"{self.formatTime(record)} {record.levelname} {_cut(record.getMessage())}"]
        if record.exc_info:
            lines += (f"  | {line}" for line in _cut(self.formatException(record.exc_info)).split("\n"))
        return "\n".join(map(visible, lines))


class JsonFormat(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields: dict[str, object] = {
            "time": f"{datetime.fromtimestamp(record.created, UTC):%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z",
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": _cut(record.getMessage()),
        }
        if record.exc_info:
            fields["exception"] = _cut(self.formatException(record.exc_info))
        for name, value in vars(record).items():
            if name not in _NOT_EXTRA:
                fields.setdefault(name, _plain(value))
        return json.dumps(fields)


class ServiceLog(logging.StreamHandler[TextIO]):
    """Call `end_period` every PERIOD_S, and at the end."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__(stream)
        self.setFormatter(JsonFormat() if wants_json() else TextFormat())
        self._to_journal = _is_journal(stream)
        self._spent: Counter[_Place] = Counter()
        self._said: Counter[tuple[_Place, int]] = Counter()
        self._held: dict[_Place, tuple[int, logging.LogRecord]] = {}

    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        if not self._to_journal:
            return text
        priority = f"<{_SYSLOG_PRIORITY.get(record.levelno, 6)}>"
        return priority + text.replace("\n", f"\n{priority}")

    def emit(self, record: logging.LogRecord) -> None:
        try:
            text = record.getMessage()
        except Exception:
            self.handleError(record)
            return
        place = record.pathname, record.lineno
        if self._spent[place] < BURST and self._said[place, hash(text)] < REPEATS:
            self._spent[place] += 1
            self._said[place, hash(text)] += 1
            super().emit(record)
        else:
            self._held[place] = self._held.get(place, (0,))[0] + 1, record

    def end_period(self) -> None:
        """Say how much was held back, and let each place speak again."""
        self.acquire()
        try:
            for count, last in self._held.values():
                text = f"{last.getMessage()} (the last of {count:,} like it that were not logged)"
                summary = {"msg": text, "args": (), "exc_info": None, "suppressed": count}
                super().emit(logging.makeLogRecord(vars(last) | summary))
            self._spent -= Counter(dict.fromkeys(self._spent, REFILL))
            self._said.clear()
            self._held.clear()
        finally:
            self.release()


def wants_json() -> bool:
    return os.environ.get(FORMAT_VARIABLE) == "json"


def start_logging(level: int) -> ServiceLog:
    if (name := os.environ.get(FORMAT_VARIABLE, "")) not in ("", "text", "json"):
        raise InputError(FORMAT_VARIABLE, "", f"must be text or json, not {name!r}")
    handler = ServiceLog(sys.stderr)
    logging.basicConfig(level=level, handlers=[handler])
    logging.captureWarnings(True)
    logging.getLogger("uvicorn").setLevel(logging.WARNING)
    return handler


def say(text: str, level: int = logging.ERROR) -> None:
    """A line for standard error outside the time of the log, such as why the command ends."""
    if wants_json():
        ServiceLog(sys.stderr).handle(logging.LogRecord("smcn", level, "", 0, text, (), None))
    else:
        print(visible(text), file=sys.stderr)


def _is_journal(stream: TextIO) -> bool:
    try:
        status = os.fstat(stream.fileno())
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


def _plain(value: object) -> object:
    try:
        return value if len(json.dumps(value, allow_nan=False)) <= MAX_CHARACTERS else _cut(str(value))
    except (TypeError, ValueError):
        return _cut(str(value))


def _cut(text: str) -> str:
    """The middle goes, since a traceback ends with its cause."""
    if len(text) <= MAX_CHARACTERS:
        return text
    half = MAX_CHARACTERS // 2
    return f"{text[:half]} [{len(text) - MAX_CHARACTERS:,} characters left out] {text[-half:]}"
