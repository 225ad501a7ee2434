"""The parts of an `[[opcua]]` table that name nodes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from smcn_twin.execute.messages import DeviceState
from smcn_twin.files.place import quoted
from smcn_twin.files.section import TEXT, Section, Shape

MAX_TELEMETRY = 5000

NODE_ID = re.compile(
    r"(?:nsu=(?P<uri>.+?);)?"
    r"(?P<id>i=[0-9]{1,10}|s=.+|g=[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|b=[\w+/]+=*)"
)

Argument = Literal["job", "service", "duration_s", "part"]
_ARGUMENT = Shape[Argument](Argument, f"one of {', '.join(get_args(Argument))}")
_VALUES = Shape[list[bool | int | str]](list[bool | int | str], 'a list of values, such as [0] or ["Idle"]')
_STATES: tuple[DeviceState, ...] = get_args(DeviceState)


@dataclass(frozen=True, kw_only=True)
class StateMapping:
    node: str
    meanings: Mapping[bool | int | str, DeviceState]
    fault_code: str | None = None
    repair_s: str | None = None


@dataclass(frozen=True, kw_only=True)
class JobMapping:
    """Each of the three nodes holds the number of the latest job that has come so far."""

    started: str
    done: str
    aborted: str
    method: str | None = None
    arguments: tuple[Argument, ...] = ()
    write: Mapping[str, str] = field(default_factory=dict)
    """The node for each argument."""


def read_node(section: Section) -> str:
    name = section.need(TEXT).strip()
    if re.match(r"ns=\d+;", name):
        cause = "has a namespace index, which can change when the server restarts"
        raise section.place.fault(f"{quoted(name)} {cause}; write nsu=URI; in place of ns=N;")
    is_id = re.match("(nsu|[isgb])=", name)
    if not (NODE_ID.fullmatch(name) if is_id else all(name.removeprefix("/").split("/"))):
        forms = "nsu=URI;s=NAME, nsu=URI;i=NUMBER or a browse path such as /Mill/State"
        raise section.place.fault(f"{quoted(name)} names no node; write {forms}")
    return name


def optional_node(section: Section) -> str | None:
    return read_node(section) if section.given else None


def read_telemetry(section: Section) -> dict[str, str]:
    nodes = {section.place.valid_id(name): read_node(entry) for name, entry in section.entries()}
    if len(nodes) > MAX_TELEMETRY:
        raise section.place.fault(f"has more than the limit of {MAX_TELEMETRY:,} nodes")
    return nodes


def read_state(section: Section) -> StateMapping:
    fields = section.fields("node", *_STATES, "fault_code", "repair_s")
    is_listed = any(fields[state].given for state in _STATES)
    meanings: dict[bool | int | str, DeviceState] = {}
    for number, state in enumerate(_STATES):
        for value in fields[state].get(_VALUES, [] if is_listed else [number]):
            if meanings.setdefault(value, state) != state:
                raise fields[state].place.fault(f"{quoted(value)} already means {meanings[value]}")
    if "idle" not in meanings.values():
        raise fields["idle"].place.fault("is missing; list the values at which the machine can take a job")
    return StateMapping(
        node=read_node(fields["node"]),
        meanings=meanings,
        fault_code=optional_node(fields["fault_code"]),
        repair_s=optional_node(fields["repair_s"]),
    )


def read_jobs(section: Section) -> JobMapping:
    fields = section.fields("started", "done", "aborted", "method", "arguments", "write")
    method, write = fields["method"], fields["write"]
    if method.given == write.given or method.given != fields["arguments"].given:
        raise section.place.fault("needs either method and arguments, or write, to start a job")
    jobs = JobMapping(
        started=read_node(fields["started"]),
        done=read_node(fields["done"]),
        aborted=read_node(fields["aborted"]),
        method=optional_node(method),
        arguments=tuple(item.need(_ARGUMENT) for item in fields["arguments"].items()),
        write={key: read_node(node) for key, node in write.fields(*get_args(Argument)).items() if node.given},
    )
    if "job" not in (*jobs.arguments, *jobs.write):
        given = write if write.given else fields["arguments"]
        raise given.place.fault("must include job, the number by which the machine reports its progress")
    if len({jobs.started, jobs.done, jobs.aborted, jobs.write.get("job")}) < 4:
        raise section.place.fault("started, done, aborted and write.job must be different nodes")
    return jobs
