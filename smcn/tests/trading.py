"""Runs a market's platform and the three plants of the example, each a process of its own."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from edge.tests.listener import wait_for
from smcn.plants import THREE_PLANTS
from smcn.tests.running import demo, running

SPEED = 1000


def copy_example(directory, broker, **replacements):
    """`replacements` are by file name without its suffix: pairs of old and new text."""
    shutil.copytree(THREE_PLANTS.parent, directory, dirs_exist_ok=True)
    ours = [("mqtt://127.0.0.1:1883", broker), ("port = 8090", f"clock_rate = {SPEED}")]
    for name, pairs in (replacements | {"market": ours + replacements.get("market", [])}).items():
        text = (directory / f"{name}.toml").read_text()
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new)
        (directory / f"{name}.toml").write_text(text)


def platform(directory):
    return running("market", "serve", directory / "market.toml")


@contextmanager
def plants(directory, broker, sites=("north", "east", "south")):
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        flags = "--broker", broker, "--speed", SPEED, "--no-orders"
        yield list(
            pool.map(lambda site: stack.enter_context(demo(directory / f"{site}.toml", *flags)), sites)
        )


def wait_for_providers(market, count):
    def ready():
        providers = market.read("/providers")["providers"]
        return sum(
            each["is_online"] and all(o["machines"] for o in each["offers"].values()) for each in providers
        )

    wait_for(lambda: ready() >= count)
