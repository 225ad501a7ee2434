"""TOML files, read key by key, so that each fault is told with its key path."""

import os
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Generic, TypeVar

import msgspec
from msgspec import Meta

from smcn_twin.errors import InputError
from smcn_twin.files.address import DEFAULT_BROKER, broker_address
from smcn_twin.files.cells import plain
from smcn_twin.files.numbers import MAX_AMOUNT
from smcn_twin.files.place import Place, quoted, suggestion
from smcn_twin.files.text import UNREADABLE, UNREADABLE_CAUSE, read_text
from smcn_twin.model.ids import MAX_ID_BYTES
from smcn_twin.model.plant import Point

FORMAT = 1
DEFAULT_SITE = "shop"

T = TypeVar("T")
D = TypeVar("D")


@dataclass(frozen=True)
class Shape(Generic[T]):
    """What a value must be, as a type for msgspec and in words for people."""

    annotation: Any
    words: str


def whole(least: int, most: int) -> Shape[int]:
    return Shape(Annotated[int, Meta(ge=least, le=most)], f"a whole number from {least} to {most}")


_Metres = Annotated[float, Meta(ge=-MAX_AMOUNT, le=MAX_AMOUNT)]

AMOUNT = Shape[float](Annotated[float, Meta(ge=0, le=MAX_AMOUNT)], f"a number from 0 to {MAX_AMOUNT:g}")
RATE = Shape[float](Annotated[float, Meta(ge=1e-6, le=1e6)], "a number from 0.000001 to 1000000")
FRACTION = Shape[float](Annotated[float, Meta(ge=0, le=1)], "a number from 0 to 1")
POINT = Shape[Point](tuple[_Metres, _Metres], "two finite numbers, [x, y] in metres")
BUFFER = whole(0, 1_000_000)
FLAG = Shape[bool](bool, "true or false")
TEXT = Shape[str](Annotated[str, Meta(pattern=r"^[^\x00-\x1f]+\Z")], "a line of text in quotes")
_NAME = Shape[str | int](str | int, "a name in quotes")
_PLACE = Shape[str | int](Annotated[str, Meta(pattern=r"\S", max_length=100)] | int, "a name in quotes")
_TABLE = Shape[dict[str, object]](dict, "a table")
_LIST = Shape[list[object]](list, "a list")
_USE_SLASHES = "write a path with / in place of \\"


@dataclass(frozen=True, slots=True)
class Section:
    """A value in a TOML file, with the way to it. A key that is absent has the value None."""

    source: Path
    path: str
    value: object

    @property
    def place(self) -> Place:
        return Place(self.source, self.path)

    @property
    def given(self) -> bool:
        return self.value is not None

    def need(self, shape: Shape[T]) -> T:
        if not self.given:
            raise self.place.fault(f"is missing; it must be {shape.words}")
        if isinstance(self.value, str) and UNREADABLE in self.value:
            raise self.place.fault(f"{quoted(self.value)} {UNREADABLE_CAUSE}")
        try:
            value: T = msgspec.convert(self.value, shape.annotation)
        except msgspec.ValidationError:
            raise self.place.fault(f"must be {shape.words}, not {quoted(self.value)}") from None
        return value

    def get(self, shape: Shape[T], default: D) -> T | D:
        return self.need(shape) if self.given else default

    def id(self, max_bytes: int = MAX_ID_BYTES) -> str:
        return self.place.valid_id(str(self.need(_NAME)), max_bytes)

    def site_id(self) -> str:
        return self.place.site_id(str(self.need(_NAME)))

    def name(self) -> str:
        """Of a place, as a table would spell it."""
        return " ".join(plain(str(self.need(_PLACE))).split())

    def vertex_id(self) -> str:
        return self.place.vertex_id(str(self.need(_NAME)))

    def file(self, default: str | None = None) -> Path:
        """A path, which counts from the directory of this file."""
        # In double quotes, TOML takes the \n of data\new.csv for a line break.
        if os.sep == "/" and isinstance(self.value, str) and re.search(r"[\\\b\t\n\f\r]", self.value):
            raise self.place.fault(f"{quoted(self.value)} is a Windows path; {_USE_SLASHES}")
        name = self.need(TEXT) if default is None else self.get(TEXT, default)
        return self.source.parent / name

    def entries(self) -> Iterator[tuple[str, "Section"]]:
        """The keys and values of a table."""
        for key, value in self.get(_TABLE, dict[str, object]()).items():
            yield key, self._child(key, value)

    def fields(self, *keys: str) -> dict[str, "Section"]:
        """A table that may have these keys and no others."""
        table = self.get(_TABLE, dict[str, object]())
        for key in table:
            if key not in keys:
                hint = suggestion(key, keys) or f"; the keys here are {', '.join(keys)}"
                raise self._child(key, None).place.fault(f"unknown key{hint}")
        return {key: self._child(key, table.get(key)) for key in keys}

    def items(self) -> list["Section"]:
        """The members of a list, which count from 1 in messages."""
        values = enumerate(self.get(_LIST, list[object]()), start=1)
        return [Section(self.source, f"{self.path}[{number}]", value) for number, value in values]

    def _child(self, key: str, value: object) -> "Section":
        return Section(self.source, f"{self.path}.{key[:60]}" if self.path else key[:60], value)


def read_toml(path: Path) -> Section:
    """The top table of a file whose format this release knows."""
    text = read_text(path)
    try:
        table = tomllib.loads(text)
        repr(table)  # Python parses some values that it cannot print, and messages quote values.
    except tomllib.TOMLDecodeError as error:
        raise _syntax_fault(path, text, str(error)) from None
    except (ValueError, RecursionError):
        raise InputError(path, "", "has a number too long, or a value too deeply nested, to read") from None
    version = table.get("format")
    if type(version) is int and version > FORMAT:
        raise InputError(
            path, "format", f"is newer than format {FORMAT}, which this smcn reads; upgrade smcn"
        )
    if type(version) is not int or version != FORMAT:
        raise InputError(path, "format", f"is missing or wrong; the file must start with: format = {FORMAT}")
    return Section(path, "", table)


def read_site(section: Section) -> str:
    return section.site_id() if section.given else DEFAULT_SITE


def read_state(section: Section, default: str) -> Path:
    """Under systemd, the default is the unit's own state directory."""
    return section.file(os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or default).absolute()


def read_broker(section: Section) -> str:
    url = section.get(TEXT, DEFAULT_BROKER)
    try:
        broker_address(url)
    except ValueError as error:
        raise section.place.fault(str(error)) from None
    return url


def _syntax_fault(path: Path, text: str, message: str) -> InputError:
    cause, _, place = message.removesuffix(")").rpartition(" (at ")
    if re.match("Cannot (declare|overwrite|redefine|mutate)|Duplicate", cause):
        cause = "duplicate id or key"
    if found := re.match(r"line (\d+)", place):
        line = text.split("\n")[int(found[1]) - 1].strip(" \t")
        cause += f" in {quoted(line)}"
        if "\\" in line:
            cause += f"; {_USE_SLASHES}"
        elif re.search("[\u2018-\u201e]", line):
            cause += '; write straight quotes (") in place of curly ones'
        elif odd := re.search("[\xa0\u2000-\u200b\u202f\u3000\uff01-\uff5e]", line.partition("#")[0]):
            cause += f"; type {odd[0]!r} again, as a plain ASCII character"
        elif not line.partition("=")[0].isascii():
            cause += "; put quotes around a key with letters outside A to Z"
    return InputError(path, place, f"invalid TOML: {cause[:200]}")
