"""What subcommands print and write, and the `--json` flag that each has."""

import json
from typing import Annotated

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False), flush=True)


def visible(text: str) -> str:
    """With whatever could steer a terminal spelt out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
