import json
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smcn_wire.payload import DataType, Metric, Payload, PayloadError, decode, encode

VALUES = {
    DataType.INT8: st.integers(-(2**7), 2**7 - 1),
    DataType.INT16: st.integers(-(2**15), 2**15 - 1),
    DataType.INT32: st.integers(-(2**31), 2**31 - 1),
    DataType.INT64: st.integers(-(2**63), 2**63 - 1),
    DataType.UINT32: st.integers(0, 2**32 - 1),
    DataType.UINT64: st.integers(0, 2**64 - 1),
    DataType.FLOAT: st.floats(width=32, allow_nan=False),
    DataType.DOUBLE: st.floats(allow_nan=False),
    DataType.BOOLEAN: st.booleans(),
    DataType.STRING: st.text(),
    DataType.BYTES: st.binary(),
}
METRICS = st.one_of(
    st.builds(
        Metric,
        st.text(),
        st.just(kind),
        st.none() | values,
        st.integers(0, 2**60),
        is_historical=st.booleans(),
    )
    for kind, values in VALUES.items()
)
TAHU_ENCODE = """
const codec = require("sparkplug-payload").get("spBv1.0");
process.stdout.write(codec.encodePayload(JSON.parse(process.argv[1])));
"""
seeded = settings(derandomize=True, deadline=None, max_examples=200)


@seeded
@given(st.lists(METRICS, max_size=4), st.none() | st.integers(0, 255))
def test_what_is_encoded_is_decoded(metrics, seq):
    payload = Payload(5, tuple(metrics), seq)
    assert decode(encode(payload)) == payload


@seeded
@given(st.lists(METRICS, min_size=1, max_size=3), st.integers(0, 999), st.binary(max_size=3))
def test_a_damaged_payload_is_read_or_refused(metrics, place, noise):
    data = encode(Payload(5, tuple(metrics), 1))
    place %= len(data)
    try:
        payload = decode(data[:place] + noise + data[place + 1 :])
    except PayloadError:
        return
    assert all(isinstance(metric.name, str) for metric in payload.metrics)


@pytest.mark.parametrize(
    ("metric", "value"),
    [
        ("2001 50ff01", -1),  # Int8 as 0xFF
        ("2001 50ffffffff0f", -1),  # and sign-extended
        ("2007 50ffffffff0f", 2**32 - 1),  # UInt32 in int_value
        ("2007 58ffffffff0f", 2**32 - 1),  # and in long_value
    ],
)
def test_both_forms_of_an_integer_give_the_same_value(metric, value):
    body = bytes.fromhex(metric)
    assert decode(bytes([0x12, len(body)]) + body).metrics[0].value == value


def test_what_tahu_encodes_is_decoded(npm_package):
    values = {
        "Int8": -1,
        "Int16": -300,
        "Int32": -70000,
        "Int64": -5_000_000_000,
        "UInt8": 255,
        "UInt32": 4_000_000_000,
        "UInt64": 2**50,
        "Float": 1.5,
        "Double": 0.1,
        "Boolean": True,
        "String": "Fräse 铣床",
        "DateTime": 1_800_000_000_000,
        "Text": None,
    }
    metrics = [{"name": kind, "type": kind, "value": value} for kind, value in values.items()]
    command = ["node", "-e", TAHU_ENCODE, json.dumps({"timestamp": 7, "seq": 0, "metrics": metrics})]
    done = subprocess.run(
        command, env=npm_package("sparkplug-payload", "1.0.3"), capture_output=True, check=True
    )
    payload = decode(done.stdout)
    assert (payload.timestamp_ms, payload.seq, payload.values()) == (7, 0, values)
