"""Installs rules in OpenFlow switches with `ovs-ofctl`, and leaves all other rules as they are."""

import re
import shutil
import subprocess

from smcn_twin.errors import InputError
from smcn_twin.model.network import Network
from smcn_twin.network.flows import Flows

TIMEOUT_S = 30
_DEFAULT_PRIORITY = 32_768
"""A dump leaves it out."""
_NO_BUNDLES = re.compile("OFPBRC_BAD_(VENDOR|EXPERIMENTER|SUBTYPE|EXP_TYPE|TYPE)")


class _RefusedError(Exception):
    pass


def install(network: Network, flows: Flows) -> dict[str, bool]:
    """Says of each switch whether its rules changed in one step. None changes unless all answer first."""
    if not shutil.which("ovs-ofctl"):
        raise InputError("--apply", "", "needs ovs-ofctl: sudo apt-get install openvswitch-common")
    bridges = {name: network.node[name].bridge or "" for name in flows.rules}
    atomic: dict[str, bool] = {}
    for name, bridge in bridges.items():
        try:
            _check(bridge, flows.cookie, network.priority)
        except _RefusedError as error:
            raise InputError("--apply", f"switch {name}", f"{error}; no switch was changed") from None
    for name, bridge in bridges.items():
        try:
            atomic[name] = _replace(bridge, flows.cookie, flows.rules[name])
        except _RefusedError as error:
            done = f"{', '.join(atomic) or 'no switch'} took the new rules before it"
            raise InputError("--apply", f"switch {name}", f"{error}; {done}") from None
    return atomic


def _check(bridge: str, cookie: int, priority: int) -> None:
    """A new rule would overwrite one with the same match and priority, whatever its cookie."""
    for rule in _ofctl("--no-stats", "--no-names", "--", "dump-flows", bridge, "table=0").splitlines():
        found = re.search(r"\bpriority=(\d+)", rule)
        level = int(found[1]) if found else _DEFAULT_PRIORITY
        if "actions=" in rule and level in (priority, priority + 1) and f"cookie={cookie:#x}," not in rule:
            raise _RefusedError(f"has another's rule at priority {level}, so choose another network.priority")


def _replace(bridge: str, cookie: int, rules: list[str]) -> bool:
    script = "".join([f"delete cookie={cookie:#x}/-1\n", *(f"add {rule}\n" for rule in rules)])
    try:
        _ofctl("--bundle", "--", "add-flows", bridge, "-", script=script)
    except _RefusedError as error:
        if not _NO_BUNDLES.search(str(error)):
            raise
        _ofctl("--", "add-flows", bridge, "-", script=script)
        return False
    return True


def _ofctl(*arguments: str, script: str = "") -> str:
    """An id can start with a dash, so a bridge must come after `--`."""
    command = ["ovs-ofctl", "-O", "OpenFlow13", *arguments]
    try:
        done = subprocess.run(command, input=script, capture_output=True, text=True, timeout=TIMEOUT_S)
    except subprocess.TimeoutExpired:
        raise _RefusedError(f"gave no answer in {TIMEOUT_S} s") from None
    if done.returncode:
        raise _RefusedError(" ".join(done.stderr.split())[:300])
    return done.stdout
