"""Loads a plant from its TOML file, from service tables, or from both."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, get_args

from msgspec import Meta

from smcn_twin.errors import InputError
from smcn_twin.files.layout import read_links, read_travel, read_vertices
from smcn_twin.files.membership import read_membership
from smcn_twin.files.network import read_network
from smcn_twin.files.products import read_limits, read_products, read_weights
from smcn_twin.files.section import POINT, RATE, Section, Shape, read_site, read_toml, whole
from smcn_twin.files.services import read_services
from smcn_twin.files.twin import TwinSettings, read_twin
from smcn_twin.files.vertices import Tree
from smcn_twin.files.weights import load_weights
from smcn_twin.model.negotiation import Mode, Negotiation, PolicyName
from smcn_twin.model.plant import Configurer, Goal, Objective, OnFailure, Plant, Vertex

_KEYS = (
    *("format", "site", "on_failure", "parts_in_plan", "speed_m_s", "services", "links"),
    *("warehouse", "systems", "cells", "machines", "vehicles", "travel", "network"),
    *("objective", "solver", "goal", "search_s", "crews", "late_share"),
    *("products", "weights", "caps", "targets", "twin", "negotiation", "history", "market", "demo"),
)
_ON_FAILURE = Shape[OnFailure](OnFailure, '"restart", "hold" or "scrap"')
_SOLVER = Shape[Configurer](Configurer, '"atc" or "pso"')
_OBJECTIVE = Shape[Objective](Objective, '"kpis" or "time"')
_GOAL = Shape[Goal](Goal, '"tardiness" or "makespan"')
_SEARCH_S = Shape[float](Annotated[float, Meta(ge=0, le=60)], "a number from 0 to 60")
_MODE = Shape[Mode](Mode, '"fallback", "always" or "never"')
_POLICY = Shape[PolicyName](PolicyName, "one of " + ", ".join(f'"{name}"' for name in get_args(PolicyName)))
_WINDOW_S = Shape[float](Annotated[float, Meta(ge=0.001, le=60)], "a number from 0.001 to 60")
_DEFAULTS = Plant("", {})


@dataclass(frozen=True)
class PlantFile:
    plant: Plant
    twin: TwinSettings
    spares: tuple[Vertex, ...] = ()
    """Devices that the demo can plug in. They are not among the plant's vertices."""
    opcua: tuple[str, ...] = ()
    """Machines that the demo runs behind an OPC UA server."""
    readers: tuple[str, ...] = ()
    """Machines at which the demo puts an RFID reader."""


def is_toml(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def load_plant(*paths: Path | str, with_weights: bool = True) -> Plant:
    """The plant that at most one plant file and any number of service tables describe together."""
    return _load([Path(path) for path in paths], with_spares=False, with_weights=with_weights).plant


def load_plant_file(path: Path | str) -> PlantFile:
    """A plant with its settings. A service table counts as a plant with the default settings."""
    return _load([Path(path)], with_spares=True)


def _load(paths: Sequence[Path], with_spares: bool, with_weights: bool = True) -> PlantFile:
    if not paths:
        raise InputError("", "", "give a plant file or a service table")
    files = [path for path in paths if is_toml(path)]
    if len(files) > 1:
        raise InputError(files[1], "", f"only one plant file can be given, and {files[0]} is one already")
    top = (read_toml(files[0]) if files else Section(paths[0], "", {})).fields(*_KEYS)

    tree = Tree()
    read_vertices(top, tree)
    tables = _tables(top["services"]) + [path for path in paths if not is_toml(path)]
    for table in tables:
        read_services(table, tree)
    # Once a file declares its cells or systems, a parent that it does not declare is a mistake.
    if tables and not (top["systems"].given or top["cells"].given):
        tree.imply_parents()
    vertices = tree.vertices()

    plant = Plant(
        site=read_site(top["site"]),
        vertices=vertices,
        links=read_links(top["links"], vertices),
        products=read_products(top["products"], vertices),
        weights=read_weights(top["weights"]),
        caps=read_limits(top["caps"]),
        targets=read_limits(top["targets"]),
        on_failure=top["on_failure"].get(_ON_FAILURE, _DEFAULTS.on_failure),
        parts_in_plan=top["parts_in_plan"].get(whole(1, 100_000), _DEFAULTS.parts_in_plan),
        objective=top["objective"].get(_OBJECTIVE, _DEFAULTS.objective),
        goal=top["goal"].get(_GOAL, _DEFAULTS.goal),
        solver=top["solver"].get(_SOLVER, _DEFAULTS.solver),
        search_s=top["search_s"].get(_SEARCH_S, _DEFAULTS.search_s),
        crews=top["crews"].get(whole(1, 10_000), None),
        late_share=top["late_share"].get(RATE, _DEFAULTS.late_share),
        warehouse_location=top["warehouse"].fields("location")["location"].get(POINT, None),
        speed_m_s=top["speed_m_s"].get(RATE, _DEFAULTS.speed_m_s),
        travel=read_travel(top["travel"], vertices),
        negotiation=_negotiation(top["negotiation"], with_weights),
        network=read_network(top["network"], vertices),
    )
    demo = top["demo"].fields("spares", "opcua", "readers")
    spares = _spares(_tables(demo["spares"]), tree, plant) if with_spares else ()
    machines = [name for name, vertex in vertices.items() if vertex.kind == "machine"]
    opcua = _among(demo["opcua"], machines, "a machine of the plant")
    readers = _among(demo["readers"], set(machines) - set(opcua), "a machine with a serial controller")
    twin = replace(read_twin(top["twin"], top["history"]), market=read_membership(top["market"], plant))
    return PlantFile(plant, twin, spares, opcua, readers)


def _negotiation(section: Section, with_weights: bool) -> Negotiation:
    fields, defaults = section.fields("mode", "policy", "window_s", "weights"), _DEFAULTS.negotiation
    file = fields["weights"].file() if fields["weights"].given else None
    weights = load_weights(file) if file and with_weights else None
    policy = fields["policy"].get(_POLICY, defaults.policy)
    mode, window_s = (
        fields["mode"].get(_MODE, defaults.mode),
        fields["window_s"].get(_WINDOW_S, defaults.window_s),
    )
    return Negotiation(mode, policy, window_s, weights)


def _among(section: Section, names: Collection[str], role: str) -> tuple[str, ...]:
    for item in section.items():
        if item.id() not in names:
            raise item.place.fault(f"{item.id()!r} is not {role}")
    return tuple(dict.fromkeys(item.id() for item in section.items()))


def _tables(section: Section) -> list[Path]:
    """The files that a key names: none, one or a list."""
    paths = []
    for item in [section] if isinstance(section.value, str) else section.items():
        paths.append(item.file())
        if not os.path.isfile(paths[-1]):
            raise item.place.fault(f"there is no file {paths[-1]}")
    return paths


def _spares(tables: Sequence[Path], tree: Tree, plant: Plant) -> tuple[Vertex, ...]:
    if not tables:
        return ()
    for table in tables:
        for name, row in read_services(table, tree).items():
            if name in plant.vertices:
                raise row.place("vertex").fault(f"duplicate id: the spare {name!r} is in the plant already")
            if row.text("parent") not in plant.vertices:
                raise row.place("parent").fault(f"missing parent: the plant has no {row.text('parent')!r}")
    return tuple(vertex for name, vertex in tree.vertices().items() if name not in plant.vertices)
