"""The `smcn` command."""

import io
import os
import sys
from typing import Annotated, NoReturn

import typer

from smcn.commands import (
    backup,
    broker,
    check,
    cloud,
    configure,
    demo,
    device,
    edge,
    hil,
    init,
    market,
    network,
    order,
    probe,
    recover,
    schedule,
    secure,
    simulate,
    train,
    whatif,
)
from smcn_twin.errors import InfeasibleError, InputError

CLOUD_ONLY = {
    *("numba", "scipy", "networkx", "influxdb_client", "urllib3", "openpyxl"),
    *("fastapi", "fastapi_offline", "starlette", "uvicorn"),
}
"""What the edge bundle leaves out."""

app = typer.Typer(
    help="Keep a factory producing when its machines fail.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    *(demo.demo, init.init, check.check, secure.secure, edge.edge, cloud.cloud, backup.backup),
    *(configure.configure, schedule.schedule, recover.recover, whatif.whatif),
    *(order.order, simulate.simulate, train.train),
    *(broker.broker, device.device, probe.probe, hil.hil),
):
    app.command()(command)
app.add_typer(market.app, name="market")
app.add_typer(network.app, name="network")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"smcn {version('smcn')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the release.")
    ] = False,
) -> None:
    """What may stand before a subcommand."""


def main() -> None:
    # Its threads spin, and no matrix here is large enough to gain from them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For a name that the locale has no letters for.
    try:
        app(prog_name="smcn")
    except (InputError, InfeasibleError) as error:
        _refuse(str(error), 2 if isinstance(error, InputError) else 3)
    except ModuleNotFoundError as error:
        if (package := (error.name or "").partition(".")[0]) not in CLOUD_ONLY:
            raise
        _refuse(f"this command needs {package}, which an edge box does not have; use a full install", 2)


def _refuse(text: str, code: int) -> NoReturn:
    from smcn.commands.logs import say

    say(f"smcn: {text}")
    sys.exit(code)
