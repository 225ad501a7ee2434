"""`smcn network flows --apply` on real Open vSwitch bridges, in network namespaces that end with the test."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from conftest import give_up
from smcn.switches import install
from smcn_twin.errors import InputError
from smcn_twin.files.plant import load_plant
from smcn_twin.model.network import Network, Node
from smcn_twin.network.flows import Flows

EXAMPLE = Path(__file__).parents[2] / "examples" / "network"
PLANT = EXAMPLE / "plant.toml"
NETWORK = load_plant(PLANT).network
SWITCHES = [node.id for node in NETWORK.nodes if node.kind == "switch"]
FOREIGN = "cookie=0x7,priority=5,ip,nw_dst=10.9.9.9,actions=drop"
RECEIVE = """import socket, sys
server = socket.create_server((sys.argv[1], int(sys.argv[2])))
server.settimeout(20)
print(flush=True)
print(len(server.accept()[0].makefile("rb").read()))"""
SEND = "import socket, sys; socket.create_connection(sys.argv[1:], 20).sendall(bytes(50_000))"


class Lab:
    """The switches share one namespace, and each machine has its own. A process keeps each alive."""

    def __init__(self, stack, directory):
        self.stack, self.holders = stack, {}
        self.env = os.environ | dict.fromkeys(
            ("OVS_RUNDIR", "OVS_LOGDIR", "OVS_DBDIR", "OVS_SYSCONFDIR"), str(directory)
        )
        self.env["PATH"] += ":/usr/sbin"

    def start(self, *command):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = self.stack.enter_context(
            subprocess.Popen(list(map(str, command)), env=self.env, text=True, **pipes)
        )
        self.stack.callback(process.kill)
        return process

    def add_namespace(self, name):
        self.holders[name] = self.start("unshare", "--net", "sh", "-c", "echo; exec cat")
        if not self.holders[name].stdout.readline():
            give_up("needs the right to make network namespaces")

    def inside(self, name):
        return "nsenter", "--net", "--target", str(self.holders[name].pid)

    def run(self, *command, at="switches", code=0):
        command = [*self.inside(at), *map(str, command)]
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=120)
        assert done.returncode == code, done.stderr
        return done.stderr if code else done.stdout

    def smcn(self, *arguments, code=0):
        return self.run(sys.executable, "-m", "smcn", "network", *arguments, "--json", code=code)

    def ofctl(self, *arguments):
        return self.run("ovs-ofctl", "-O", "OpenFlow13", *arguments)

    def wire(self, number, link):
        names = [f"v{number}a", f"v{number}b"]
        self.run("ip", "link", "add", "name", names[0], "type", "veth", "peer", "name", names[1])
        for name, end, port in zip(names, link.ends, link.ports, strict=True):
            at = "switches" if end in SWITCHES else end
            if end in SWITCHES:
                self.run(
                    "ovs-vsctl",
                    "add-port",
                    end,
                    name,
                    "--",
                    "set",
                    "interface",
                    name,
                    f"ofport_request={port}",
                )
            else:
                self.add_namespace(end)
                self.run("ip", "link", "set", "dev", name, "netns", self.holders[end].pid)
                self.run("ip", "address", "add", f"{NETWORK.node[end].address}/24", "dev", name, at=end)
                self.run("ethtool", "-K", name, "tx", "off", at=end)
            self.run("ip", "link", "set", "dev", name, "up", at=at)

    def counters(self, source, target):
        """The bytes from one machine to another, by the switch and the port that they left through."""
        self.run("ovs-appctl", "revalidator/wait")
        self.run("ovs-appctl", "revalidator/wait")
        match = f"ip,nw_src={NETWORK.node[source].address},nw_dst={NETWORK.node[target].address}"
        sums = {}
        for switch in SWITCHES:
            for count, port in re.findall(
                r"n_bytes=(\d+).*output:(\d+)", self.ofctl("dump-flows", switch, match)
            ):
                sums[switch, int(port)] = sums.get((switch, int(port)), 0) + int(count)
        return sums

    def path_taken(self, source, target, port):
        address, before = NETWORK.node[target].address, self.counters(source, target)
        receiver = self.start(*self.inside(target), sys.executable, "-c", RECEIVE, address, port)
        receiver.stdout.readline()
        self.run(sys.executable, "-c", SEND, address, port, at=source)
        assert receiver.stdout.readline() == "50000\n"
        used = {
            key
            for key, count in self.counters(source, target).items()
            if count - before.get(key, 0) >= 50_000
        }
        onward = {
            a: b for (a, b), link in NETWORK.link.items() if (a, link.ports[link.ends.index(a)]) in used
        }
        path = [source, next(b for a, b in NETWORK.link if a == source)]
        while path[-1] in onward:
            path.append(onward.pop(path[-1]))
        assert not onward
        return path


@pytest.fixture
def lab(need, tmp_path_factory):
    need("ovs-vswitchd", "openvswitch-switch")
    need("ip", "iproute2")
    need("ethtool")
    directory = tmp_path_factory.mktemp("ovs")
    with ExitStack() as stack:
        lab = Lab(stack, directory)
        lab.add_namespace("switches")
        lab.run("ovsdb-tool", "create", directory / "conf.db")
        quiet = (*lab.inside("switches"), "env"), ("--pidfile", "-vconsole:emer")
        lab.start(
            *quiet[0], "ovsdb-server", directory / "conf.db", f"--remote=punix:{directory}/db.sock", *quiet[1]
        )
        for _ in range(500):
            if (directory / "db.sock").exists():
                break
            time.sleep(0.02)
        lab.run("ovs-vsctl", "--retry", "--no-wait", "init")
        lab.start(*quiet[0], "ovs-vswitchd", "--disable-system", *quiet[1])
        for switch in SWITCHES:
            settings = "datapath_type=netdev", "fail_mode=secure", "protocols=OpenFlow13"
            lab.run("ovs-vsctl", "--timeout=20", "add-br", switch, "--", "set", "bridge", switch, *settings)
        for number, link in enumerate(NETWORK.links):
            lab.wire(number, link)
        yield lab


def test_traffic_takes_the_planned_path_and_then_the_new_one(lab, tmp_path):
    lab.ofctl("add-flow", "sw1", FOREIGN)
    plan = tmp_path / "plan.json"
    plan.write_text(lab.smcn("plan", PLANT, "--orders", EXAMPLE / "orders.csv", "--iterations", 2000))
    scans = [each for each in json.loads(plan.read_text())["transfers"] if each["step"] == 1]
    direct, detour = sorted(scans, key=lambda each: len(each["path"]))
    assert "sw3" in detour["path"]
    apply = "flows", PLANT, "--plan", plan, "--apply"
    assert [each["atomic"] for each in json.loads(lab.smcn(*apply))["switches"]] == [True] * 3
    for scan in scans:
        assert lab.path_taken("scanner", scan["path"][-1], scan["port"]) == scan["path"]
    mill = detour["path"][-1]
    assert lab.path_taken("scanner", mill, 4840) == ["scanner", "sw1", "sw2", mill]

    lab.run("ip", "link", "set", "dev", f"v{NETWORK.links.index(NETWORK.link['sw1', 'sw2'])}a", "down")
    after = json.loads(lab.smcn(*apply, "--down", "sw1:sw2"))
    mill = direct["path"][-1]
    assert after["rerouted"] == [direct["path"]]
    assert lab.path_taken("scanner", mill, direct["port"]) == ["scanner", "sw1", "sw3", "sw2", mill]
    rules = lab.ofctl("--no-stats", "dump-flows", "sw1")
    assert rules.count(after["cookie"]) == len(after["switches"][0]["rules"])
    assert "output:11" not in rules
    assert "cookie=0x7, priority=5,ip,nw_dst=10.9.9.9 actions=drop" in rules

    lab.ofctl("add-flow", "sw3", FOREIGN.replace("priority=5", "priority=30000"))
    assert "switch sw3: has another's rule at priority 30000" in lab.smcn(*apply, code=2)
    assert lab.ofctl("--no-stats", "dump-flows", "sw1") == rules


def test_a_switch_that_is_named_like_an_option_is_not_taken_for_one(need, tmp_path, monkeypatch):
    need("ovs-ofctl", "openvswitch-common")
    monkeypatch.setenv("OVS_RUNDIR", str(tmp_path))
    network = Network((Node("-h", "switch", bridge="-h"),), ())
    with pytest.raises(InputError, match="-h is not a bridge"):
        install(network, Flows(1, {"-h": []}, [], []))
