"""The `smcn` command."""

import sys

import typer

from smcn.commands import check, cloud, configure, demo, edge, hil, init, probe, recover, schedule, whatif
from smcn_twin.errors import InfeasibleError, InputError

app = typer.Typer(
    help="Keep a factory producing when its machines fail.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    *(demo.demo, init.init, check.check, edge.edge, cloud.cloud),
    *(configure.configure, schedule.schedule, recover.recover, whatif.whatif),
    *(probe.probe, hil.hil),
):
    app.command()(command)


def main() -> None:
    try:
        app(prog_name="smcn")
    except (InputError, InfeasibleError) as error:
        print(f"smcn: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
