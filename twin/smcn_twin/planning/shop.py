"""What a builder needs beside the parts and devices, to state the problem at one moment."""

from collections.abc import Mapping
from typing import NamedTuple

from smcn_twin.model.plan import Repair, Transfer
from smcn_twin.network.routes import Routes


class Data(NamedTuple):
    """What a part's last step has made for its next one."""

    source: str
    made: float
    sent: Transfer | None = None
    """The transfer that has brought it to a machine, or is doing so by a path that is still up."""


class Shop(NamedTuple):
    now: float
    repairs: tuple[Repair[int], ...] = ()
    """Those that the plan counts on, by the machines' numbers."""
    parked: Mapping[str, str] = {}
    """Where each vehicle ends its latest trip. One that is not listed stands at its own location."""
    reserved: Mapping[str, str] = {}
    """By machine, the only order that it may work for."""
    routes: Routes | None = None
    """None if the steps' data is left out of the plan."""
    data: Mapping[int, Data] = {}
    """By job."""
