"""`smcn order`: an order at the warehouse's gateway, with or without the twin."""

import os
from pathlib import Path
from typing import Annotated

import typer

from smcn.commands.date_option import read_date
from smcn.commands.output import JsonFlag, print_json


def order(
    where: Annotated[Path, typer.Argument(metavar="GATEWAY.toml", help="Or the gateway's state directory.")],
    name: Annotated[str, typer.Argument(metavar="ID", help="The same order twice is one.")],
    product: str,
    quantity: int,
    urgent: Annotated[bool, typer.Option("--urgent", help="It goes before the other orders.")] = False,
    due: Annotated[
        str | None, typer.Option(help="Such as '2027-03-01 14:30', in this box's time zone.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Place an order at the running gateway that holds the warehouse, even while the twin is away."""
    from smcn_edge.counter import place_order
    from smcn_edge.settings import load_settings
    from smcn_twin.model.order import Order

    deadline = None if due is None else read_date("--due", due).deadline(None)
    due_s = deadline.timestamp() if deadline else None
    state = where if os.path.isdir(where) else load_settings(where).state
    placed = place_order(state, Order(name, product, quantity, due_s, urgent))
    if as_json:
        print_json({"id": placed.id, "product": product, "quantity": quantity, "urgent": urgent})
    else:
        print(f"Order {placed.id} is taken: {quantity} of {product}.")
