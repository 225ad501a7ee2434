"""Writes the keys of the gateway files that the rig makes."""

import json
from collections.abc import Mapping

from smcn_twin.model.plant import Vertex


def assignments(values: Mapping[str, object]) -> list[str]:
    """JSON's strings, numbers and lists are TOML too. A key whose value is None is left out."""
    return [f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in values.items() if v is not None]


def table(heading: str, values: Mapping[str, object]) -> str:
    return "\n".join([heading, *assignments(values), ""])


def serial_table(port: str, system: str, vertex: Vertex) -> str:
    """For the device's port, or for a glob of those that share its parent."""
    cell = vertex.parent if vertex.parent != system else None
    return table("[[serial]]", {"port": port, "system": system, "cell": cell})
