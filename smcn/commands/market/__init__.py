"""`smcn market`: a module for each of its subcommands."""

import typer

from smcn.commands.market import simulate

app = typer.Typer(
    help="Let plants and carriers bid for the steps that one plant cannot do.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.command()(simulate.simulate)
