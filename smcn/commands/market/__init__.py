"""`smcn market`: a module for each of its subcommands."""

import typer

from smcn.commands.market import demo, distances, serve, simulate

app = typer.Typer(
    help="Let plants and carriers bid for the steps that one plant cannot do.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
for command in (serve.serve, demo.demo, simulate.simulate, distances.distances):
    app.command()(command)
