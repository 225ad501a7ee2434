"""Writes the keys of the gateway files that the rig makes."""

import json
from collections.abc import Mapping


def assignments(values: Mapping[str, object]) -> list[str]:
    """JSON's strings, numbers and lists are TOML too. A key whose value is None is left out."""
    return [f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in values.items() if v is not None]
