"""A Q-network's weights, as JSON."""

from pathlib import Path

import msgspec
from msgspec import Struct

from smcn_twin.errors import InputError
from smcn_twin.files.text import read_text
from smcn_twin.model.negotiation import FEATURES, WEIGHTS_FORMAT, Weights

MAX_WEIGHTS = 20_000
"""They go to each gateway in one message."""
MAX_MAGNITUDE = 1e6


class _Stamp(Struct):
    format: int


def load_weights(path: Path) -> Weights:
    text = read_text(path)
    try:
        if (version := msgspec.json.decode(text, type=_Stamp).format) != WEIGHTS_FORMAT:
            cause = f"is {version}, and this smcn reads {WEIGHTS_FORMAT}; run smcn train again"
            raise InputError(path, "format", cause)
        weights = msgspec.json.decode(text, type=Weights)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(path, "", f"is not a file that smcn train has written: {error}") from None
    inputs, count = FEATURES, 0
    for number, layer in enumerate(weights.layers, 1):
        outputs, place = len(layer.biases), f"layers[{number}]"
        if not outputs or len(layer.weights) != inputs or any(len(row) != outputs for row in layer.weights):
            raise InputError(path, place, f"needs {inputs} rows of weights, each with one for every bias")
        if any(abs(value) > MAX_MAGNITUDE for row in (*layer.weights, layer.biases) for value in row):
            raise InputError(path, place, f"has a number beyond {MAX_MAGNITUDE:g}")
        inputs, count = outputs, count + inputs * outputs
    if inputs != 1:
        raise InputError(path, "layers", "must end in a layer with one output")
    if count > MAX_WEIGHTS:
        raise InputError(path, "layers", f"pass the limit of {MAX_WEIGHTS:,} weights")
    return weights
