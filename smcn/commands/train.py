"""`smcn train`: a Q-network for a plant's gateways."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from smcn.commands import scenario_options as options
from smcn.commands.output import JsonFlag, print_json
from smcn.commands.shop_options import number
from smcn.commands.timetable_output import check_outputs, print_columns, write_file

if TYPE_CHECKING:
    from smcn_twin.simulate.training import Point


def train(
    plant: Annotated[
        Path | None, typer.Argument(metavar="[PLANT.toml]", help="[default: the built-in test bed]")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="WEIGHTS.json", help="Where to write.")] = Path("weights.json"),
    scenarios: Annotated[str, typer.Option(metavar="NAMES", help="What to learn from, in turn.")] = ",".join(
        options.PAPERS
    ),
    episodes: Annotated[
        str | None, typer.Option(metavar="N", help="Runs to learn from. [default: by the routes' length]")
    ] = None,
    reward: Annotated[str, typer.Option(metavar="delay|paper", help="What an award earns.")] = "delay",
    seed: Annotated[str, typer.Option(metavar="N", help="Seeds the training.")] = "0",
    urgent_every: options.UrgentEvery = "50",
    mtbf: options.Mtbf = None,
    repair: options.Repair = None,
    chart: options.Chart = None,
    as_json: JsonFlag = False,
) -> None:
    """Train the network that chooses among bids."""
    import msgspec
    from rich.console import Console
    from rich.progress import Progress

    from smcn.plants import TEST_BED
    from smcn.scheduling.arguments import one_of, seed_of, whole
    from smcn_twin.simulate import training
    from smcn_twin.simulate.charts import curve_svg
    from smcn_twin.simulate.rewards import Reward

    seed_number, kind = seed_of(number("--seed", seed, int)), one_of("--reward", reward, get_args(Reward))
    check_outputs([out, chart], [plant])
    shop, settings = options.open_plant(plant or TEST_BED, with_weights=False), []
    for name in scenarios.split(","):
        settings.append(options.scenario_of(name, shop, urgent_every, mtbf, repair))
        options.check_size(name, settings[-1])
        settings[-1].check_span(name)
    count = training.usual_episodes(settings) if episodes is None else number("--episodes", episodes, int)
    whole("--episodes", count, 1, 1_000_000)

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Training", total=count)

        def progress(episode: int, curve: Sequence["Point"]) -> None:
            text = f"mean tardiness {curve[-1].tardiness_s:.1f} s"
            bar.update(task, completed=episode, description=f"Training, {text}")
            if not console.is_terminal and curve[-1].episode == episode:
                console.print(f"episode {episode} of {count}: {text}")

        weights, curve, rule_s = training.train(settings, count, kind, seed_number, progress)
    write_file(out, msgspec.json.encode(weights) + b"\n")
    if chart:
        write_file(chart, curve_svg(curve, rule_s).encode())
    last_s = curve[-1].tardiness_s
    if as_json:
        points = [{"episode": episode, "mean_tardiness": value} for episode, value in curve]
        print_json(
            {"weights": str(out), "mean_tardiness": last_s, "earliest_finish": rule_s, "curve": points}
        )
        return
    print_columns(("episode", "mean tardiness"), ((episode, f"{value:.1f}") for episode, value in curve))
    print(f"\nWrote {out}, with {last_s:.1f} s. Earliest finish has {rule_s:.1f} s on the same runs.")
    print("Check it on other runs with `smcn simulate --weights`, and name it under [negotiation].")
