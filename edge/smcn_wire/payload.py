"""Sparkplug B payloads. The protobuf schema is built here, so that there is no generated code to go stale."""

import time
from enum import IntEnum
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError
from msgspec import Struct

Value = int | float | bool | str | bytes | None


class DataType(IntEnum):
    UNKNOWN = 0
    INT8 = 1
    INT16 = 2
    INT32 = 3
    INT64 = 4
    UINT8 = 5
    UINT16 = 6
    UINT32 = 7
    UINT64 = 8
    FLOAT = 9
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12
    DATETIME = 13
    TEXT = 14
    UUID = 15
    BYTES = 17


class Quality(IntEnum):
    """The only values that Sparkplug allows. A metric without the property is good."""

    BAD = 0
    GOOD = 192
    STALE = 500


class Metric(Struct, frozen=True):
    name: str
    type: int
    """A `DataType`. Data messages may leave it out, and other nodes may use types that we do not read."""
    value: Value
    timestamp_ms: int | None = None
    alias: int | None = None
    is_historical: bool = False
    quality: int = Quality.GOOD
    status_code: int = 0
    """The device's own code, from which the quality was judged."""
    is_time_replaced: bool = False
    """The device's time was missing or implausible, so the timestamp is the gateway's."""


class Payload(Struct, frozen=True):
    timestamp_ms: int | None
    metrics: tuple[Metric, ...] = ()
    seq: int | None = None

    def values(self) -> dict[str, Value]:
        return {metric.name: metric.value for metric in self.metrics}


class PayloadError(ValueError):
    """A peer sent something that cannot be read."""


_T = DataType
_SIGNED_BITS: dict[int, int] = {_T.INT8: 8, _T.INT16: 16, _T.INT32: 32, _T.INT64: 64}
_VALUE_FIELDS: dict[int, str] = {
    **dict.fromkeys((_T.INT8, _T.INT16, _T.INT32, _T.UINT8, _T.UINT16, _T.UINT32), "int_value"),
    **dict.fromkeys((_T.INT64, _T.UINT64, _T.DATETIME), "long_value"),
    **dict.fromkeys((_T.STRING, _T.TEXT, _T.UUID), "string_value"),
    _T.FLOAT: "float_value",
    _T.DOUBLE: "double_value",
    _T.BOOLEAN: "boolean_value",
    _T.BYTES: "bytes_value",
}
_PROPERTIES = {
    "Quality": ("quality", _T.INT32, Quality.GOOD),
    "StatusCode": ("status_code", _T.INT64, 0),
    "TimeReplaced": ("is_time_replaced", _T.BOOLEAN, False),
}
"""For each: its field in `Metric`, its type, and the value at which it is left out."""


def _payload_class() -> Any:
    field = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    metric = file.message_type.add(name="Metric")
    metric.oneof_decl.add(name="value")
    for name, number, kind in (
        ("name", 1, field.TYPE_STRING),
        ("alias", 2, field.TYPE_UINT64),
        ("timestamp", 3, field.TYPE_UINT64),
        ("datatype", 4, field.TYPE_UINT32),
        ("is_historical", 5, field.TYPE_BOOL),
        ("is_null", 7, field.TYPE_BOOL),
        ("int_value", 10, field.TYPE_UINT32),
        ("long_value", 11, field.TYPE_UINT64),
        ("float_value", 12, field.TYPE_FLOAT),
        ("double_value", 13, field.TYPE_DOUBLE),
        ("boolean_value", 14, field.TYPE_BOOL),
        ("string_value", 15, field.TYPE_STRING),
        ("bytes_value", 16, field.TYPE_BYTES),
    ):
        added = metric.field.add(name=name, number=number, type=kind, label=field.LABEL_OPTIONAL)
        if name.endswith("_value"):
            added.oneof_index = 0
    metric.field.add(name="properties", number=9, type_name="PropertySet", label=field.LABEL_OPTIONAL)
    properties = file.message_type.add(name="PropertySet")
    properties.field.add(name="keys", number=1, type=field.TYPE_STRING, label=field.LABEL_REPEATED)
    properties.field.add(name="values", number=2, type_name="PropertyValue", label=field.LABEL_REPEATED)
    value = file.message_type.add(name="PropertyValue")
    value.field.add(name="type", number=1, type=field.TYPE_UINT32, label=field.LABEL_OPTIONAL)
    value.oneof_decl.add(name="value")
    for name, number, kind in (
        ("int_value", 3, field.TYPE_UINT32),
        ("long_value", 4, field.TYPE_UINT64),
        ("boolean_value", 7, field.TYPE_BOOL),
    ):
        value.field.add(name=name, number=number, type=kind, label=field.LABEL_OPTIONAL, oneof_index=0)
    payload = file.message_type.add(name="Payload")
    payload.field.add(name="timestamp", number=1, type=field.TYPE_UINT64, label=field.LABEL_OPTIONAL)
    payload.field.add(name="metrics", number=2, type_name="Metric", label=field.LABEL_REPEATED)
    payload.field.add(name="seq", number=3, type=field.TYPE_UINT64, label=field.LABEL_OPTIONAL)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_Message = _payload_class()


def wall_ms() -> int:
    return time.time_ns() // 1_000_000


def size_of(metric: Metric) -> int:
    """The most bytes that it takes in a payload."""
    value, size = metric.value, 40 + len(metric.name.encode())
    if isinstance(value, str | bytes):
        size += len(value.encode() if isinstance(value, str) else value)
    return (
        size + 80 if metric.quality != Quality.GOOD or metric.status_code or metric.is_time_replaced else size
    )


def encode(payload: Payload) -> bytes:
    message = _Message(timestamp=payload.timestamp_ms, seq=payload.seq)
    for metric in payload.metrics:
        value, field = metric.value, _VALUE_FIELDS[metric.type]
        if isinstance(value, int) and metric.type in _SIGNED_BITS:
            value %= 2**64 if metric.type == _T.INT64 else 2**32
        added = message.metrics.add(
            name=metric.name or None,
            alias=metric.alias,
            timestamp=payload.timestamp_ms if metric.timestamp_ms is None else metric.timestamp_ms,
            datatype=int(metric.type),
            is_historical=metric.is_historical or None,
            is_null=value is None or None,
            **{field: value},
        )
        if metric.quality != Quality.GOOD or metric.status_code or metric.is_time_replaced:
            _add_properties(added.properties, metric)
    data: bytes = message.SerializeToString()
    return data


def _add_properties(properties: Any, metric: Metric) -> None:
    for key, (name, kind, usual) in _PROPERTIES.items():
        if (value := getattr(metric, name)) != usual:
            properties.keys.append(key)
            properties.values.add(type=int(kind), **{_VALUE_FIELDS[kind]: value})


def _parse(data: bytes) -> Any:
    try:
        return _Message.FromString(data)
    except DecodeError as error:
        raise PayloadError(f"not a Sparkplug B payload: {error}") from None


def seq_of(data: bytes) -> int:
    """Far quicker than decoding its metrics."""
    seq: int = _parse(data).seq
    return seq


def decode(data: bytes) -> Payload:
    message = _parse(data)
    return Payload(
        _optional(message, "timestamp"), tuple(map(_metric, message.metrics)), _optional(message, "seq")
    )


def _metric(metric: Any) -> Metric:
    # Read whichever field is set: encoders disagree on where a UInt32 goes.
    field = metric.WhichOneof("value")
    value = None if metric.is_null or field is None else getattr(metric, field)
    if field in ("int_value", "long_value") and value and (bits := _SIGNED_BITS.get(metric.datatype)):
        # They also disagree on whether a small negative number is sign-extended.
        value = (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
    if not isinstance(metric.name, str) or (field == "string_value" and isinstance(value, bytes)):
        raise PayloadError("a metric holds text that is not UTF-8")
    timestamp_ms, alias = _optional(metric, "timestamp"), _optional(metric, "alias")
    properties = _properties(metric.properties) if metric.HasField("properties") else {}
    return Metric(
        metric.name, metric.datatype, value, timestamp_ms, alias, metric.is_historical, **properties
    )


def _properties(properties: Any) -> dict[str, Any]:
    return {
        _PROPERTIES[key][0]: getattr(value, field)
        for key, value in zip(properties.keys, properties.values, strict=False)
        if key in _PROPERTIES and (field := value.WhichOneof("value"))
    }


def _optional(message: Any, field: str) -> int | None:
    return getattr(message, field) if message.HasField(field) else None
