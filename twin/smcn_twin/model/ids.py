"""Which names can stand in an MQTT topic, a URL and a serial frame."""

import unicodedata

WAREHOUSE = "warehouse"

# A carry command names two vertices and a service within one 128-byte frame.
MAX_ID_BYTES = 40
MAX_SERVICE_ID_BYTES = 24


def id_fault(name: str, max_bytes: int = MAX_ID_BYTES) -> str | None:
    """Say why `name` cannot be an id, or return None if it can."""
    if not name:
        return "an id cannot be empty"
    for char in name:
        if char not in "_-." and unicodedata.category(char)[0] not in "LMN":
            return f"{name[:60]!r} cannot stand in a topic: it has {char!r}; use letters, digits, _ - and ."
    if name[0] == "." or name[-1] == ".":
        return f"{name[:60]!r} cannot stand in a topic: it starts or ends with a dot"
    if len(name.encode()) > max_bytes:
        return f"{name[:60]!r} is longer than {max_bytes} bytes"
    return None
