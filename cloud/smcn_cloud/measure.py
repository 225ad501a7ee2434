"""Measures one graph at the lowest priority: vertices and edges as JSON in, metrics as JSON out."""

import os
import sys

import msgspec

if __name__ == "__main__":
    os.nice(19)
    from smcn_twin.graph import measure

    vertices, edges = msgspec.json.decode(
        sys.stdin.buffer.read(), type=tuple[list[str], list[tuple[str, str]]]
    )
    sys.stdout.buffer.write(msgspec.json.encode(measure(vertices, edges)))
