"""The engine factory with a proxy in every link, and the blows that can be dealt to it."""

import contextlib
import math
import shutil
import time
from collections import defaultdict
from typing import NamedTuple
from urllib.parse import urlsplit

import httpx

from smcn.plants import ENGINE_FACTORY
from smcn.tests.running import Api
from smcn_hil.broker import free_port
from smcn_hil.influx import Influx
from smcn_hil.process import SMCN, child, last_words
from smcn_hil.proxy import Proxy
from smcn_hil.site import Site
from smcn_twin.files.plant import load_plant

SPEED = 5000
KINDS = [
    *(("kill", victim) for victim in ("gateway", "broker", "twin", "influx")),
    *((verb, victim) for verb in ("cut", "swallow") for victim in ("gateway", "twin", "influx")),
]


class Blow(NamedTuple):
    verb: str
    """`kill` is SIGKILL. `cut` resets the victim's link, and `swallow` loses what is sent over it."""
    victim: str
    name: str
    pause_s: float
    lasts_s: float

    @property
    def target(self):
        """A process and its link can be down together, but neither twice."""
        return self.name, self.verb == "kill"


def draw_blows(rng, count, gateways):
    """Each kind in turn, shuffled. Some swallowing outlasts the keep-alive, and some does not."""
    blows = []
    while len(blows) < count:
        for verb, victim in rng.sample(KINDS, len(KINDS)):
            name = rng.choice(gateways) if victim == "gateway" else victim
            lasts_s = rng.expovariate(1 / 3 if verb == "swallow" else 1)
            blows.append(Blow(verb, victim, name, rng.expovariate(1.5), min(0.1 + lasts_s, 15)))
    return blows[:count]


class ChaosSite(contextlib.ExitStack):
    def __init__(self, directory, broker_process):
        super().__init__()
        self.directory, self.plant = directory, load_plant(ENGINE_FACTORY)
        self.down = {}
        """By target: the blow, and when it is to be mended."""
        self.killed_at = defaultdict(list)
        self._broker_process, self._broker_port, self._processes = broker_process, free_port(), {}

    def start(self):
        directory, broker, port = self.directory, ("127.0.0.1", self._broker_port), free_port()
        self.influx = self.enter_context(Influx(directory / "influx"))
        self._start("broker")
        self.site = self.enter_context(Site(self.plant, (), SPEED, "", directory))
        targets = dict.fromkeys([*self.site.brokers, "twin"], broker)
        targets["influx"] = "127.0.0.1", urlsplit(self.influx.url).port
        self._links = {name: self.enter_context(Proxy(target)) for name, target in targets.items()}
        self.site.brokers = {name: self._links[name].url for name in self.site.brokers}
        shutil.copytree(ENGINE_FACTORY.parent, directory, dirs_exist_ok=True)
        with (directory / "plant.toml").open("a") as file:
            file.write(f'[twin]\nbroker = "{self._links["twin"].url}"\nport = {port}\nclock_rate = {SPEED}\n')
            file.write('state = "state"\n[history]\n')
            file.write(f'influx_url = "http://127.0.0.1:{self._links["influx"].address[1]}"\n')
        for name in ("twin", "influx", *self.site.brokers):
            self._start(name)
        self.api = self.enter_context(Api(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False))

    def ask(self, path, **parameters):
        """None while the twin is away."""
        with contextlib.suppress(httpx.TransportError):
            return self.api.read(path, **parameters)

    def deal(self, blow):
        self.down[blow.target] = blow, time.monotonic() + blow.lasts_s
        if blow.verb == "kill":
            self._processes[blow.name].kill()
            self._processes.pop(blow.name).wait()
            self.killed_at[blow.name].append(time.monotonic())
        else:
            getattr(self._links[blow.name], blow.verb)()

    def mend(self, now=math.inf):
        """What is due by `now`. Nothing may have ended by itself."""
        for name, process in self._processes.items():
            log = self.site.log_of(name) if name in self.site.brokers else self.directory / "twin.log"
            assert process.poll() is None, f"{name} has ended; {log} says: {last_words(log)}"
        for blow in [blow for blow, until in self.down.values() if until <= now]:
            del self.down[blow.target]
            if blow.verb == "kill":
                self._start(blow.name)
            else:
                self._links[blow.name].mend()

    def _start(self, name):
        match name:
            case "broker":
                process = self.enter_context(self._broker_process(self.directory, self._broker_port))
            case "twin":
                command = [*SMCN, "cloud", self.directory / "plant.toml"]
                process = self.enter_context(child(command, self.directory / "twin.log"))
            case "influx":
                self.influx.start()
                process = self.influx.process
            case _:
                self.site.start_gateway(name)
                process = self.site.gateways[name]
        self._processes[name] = process
