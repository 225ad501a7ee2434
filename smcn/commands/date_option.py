"""A date on the command line, in any spelling that a table may have."""

from datetime import datetime
from typing import TYPE_CHECKING

from smcn_twin.errors import InputError

if TYPE_CHECKING:
    from smcn_twin.files.dates import Moment


def read_date(flag: str, text: str) -> "Moment":
    from smcn_twin.files.dates import Dates

    try:
        return Dates(this_year=datetime.now().astimezone().year).read(text)
    except ValueError as error:
        raise InputError(flag, "", str(error)) from None
