"""What the tables of a gateway file, and of a rig file, read alike."""

import re
from typing import Annotated

from msgspec import Meta

from smcn_twin.files.section import TEXT, Section, Shape, whole

MIN_BAUD, MAX_BAUD = 50, 20_000_000
BAUD = whole(MIN_BAUD, MAX_BAUD)
SECONDS = Shape[float](Annotated[float, Meta(ge=0.2, le=3600)], "a number of seconds from 0.2 to 3600")


def read_tables(section: Section, what: str) -> list[Section]:
    if isinstance(section.value, dict):
        raise section.place.fault(f"write [[{section.path}]], with double brackets, above each {what}")
    return section.items()


def read_port(section: Section) -> str:
    """A relative path counts from the directory of the file."""
    port = section.need(TEXT)
    is_path = "://" not in port and not re.fullmatch(r"COM\d+", port, re.IGNORECASE)
    return str(section.file().absolute()) if is_path else port
