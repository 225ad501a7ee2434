"""The structures of ISA-95 job control and AutoID, field by field in the order of their binary encoding.

asyncua can load them from a server, but keeps them in one table by namespace index, which goes wrong with a
second server or a restart. Where only the first fields are needed, the rest are left out.
"""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import Primitives, struct_from_binary, struct_to_binary

T = TypeVar("T")


@dataclass
class _WithOptions:
    Encoding: ua.UInt32 = field(default=ua.UInt32(0), init=False)
    """A bit for each optional field that is present. asyncua works it out."""


@dataclass
class Parameter(_WithOptions):
    id: ua.String
    value: ua.Variant
    description: list[ua.LocalizedText] | None = None
    units: ua.EUInformation | None = None
    parts: "list[Parameter] | None" = None


@dataclass
class WorkMaster(_WithOptions):
    id: ua.String
    description: ua.LocalizedText | None = None
    parameters: list[Parameter] | None = None


@dataclass
class Resource(_WithOptions):
    """Personnel, equipment and physical assets are encoded alike."""

    id: ua.String
    description: list[ua.LocalizedText] | None = None
    use: ua.String | None = None
    quantity: ua.String | None = None
    units: ua.EUInformation | None = None
    properties: list[Parameter] | None = None


@dataclass
class Material(_WithOptions):
    class_id: ua.String | None = None
    definition_id: ua.String | None = None
    lot_id: ua.String | None = None
    sublot_id: ua.String | None = None
    description: list[ua.LocalizedText] | None = None
    use: ua.String | None = None
    quantity: ua.String | None = None
    units: ua.EUInformation | None = None
    properties: list[Parameter] | None = None


@dataclass
class JobOrder(_WithOptions):
    id: ua.String
    description: list[ua.LocalizedText] | None = None
    work_masters: list[WorkMaster] | None = None
    start: ua.DateTime | None = None
    end: ua.DateTime | None = None
    priority: ua.Int16 | None = None
    parameters: list[Parameter] | None = None
    personnel: list[Resource] | None = None
    equipment: list[Resource] | None = None
    assets: list[Resource] | None = None
    materials: list[Material] | None = None


@dataclass
class JobState:
    path: ua.RelativePath
    """Empty for the top state, and not for its substates."""
    text: ua.LocalizedText
    number: ua.UInt32


@dataclass
class JobOrderAndState:
    order: JobOrder
    states: list[JobState]


@dataclass(kw_only=True)
class JobResponse(_WithOptions):
    id: ua.String
    description: ua.LocalizedText | None = None
    order_id: ua.String
    start: ua.DateTime | None = None
    end: ua.DateTime | None = None
    states: list[JobState]
    data: list[Parameter] | None = None


@dataclass
class ScanSettings(_WithOptions):
    duration_ms: ua.Double
    cycles: ua.Int32
    until_data: ua.Byte


def pack(structure: object, encoding: ua.NodeId | None) -> ua.Variant:
    wrapped = ua.ExtensionObject(encoding or ua.NodeId(), ua.ByteString(struct_to_binary(structure)))
    return ua.Variant(wrapped, ua.VariantType.ExtensionObject)


def unpack(wrapped: Any, kind: type[T]) -> T:
    return struct_from_binary(kind, _body(wrapped))


def scanned_tag(result: Any) -> str:
    """Of a ScanResult."""
    body = _body(result)
    Primitives.UInt32.unpack(body)
    Primitives.String.unpack(body)
    return _scan_data(body)


def last_tag(value: Any) -> str:
    """Of LastScanData, which may be text, bytes, or a ScanData."""
    if isinstance(value, ua.ExtensionObject):
        return _scan_data(_body(value))
    return value.hex().upper() if isinstance(value, bytes) else value if isinstance(value, str) else ""


def _scan_data(body: Buffer) -> str:
    """A union of bytes, text, an EPC after its PC word, and a vendor's own form, which gives no tag."""
    choice = Primitives.UInt32.unpack(body)
    if choice == 2:
        return Primitives.String.unpack(body) or ""
    if choice == 3:
        Primitives.UInt16.unpack(body)
    return (Primitives.Bytes.unpack(body) or b"").hex().upper() if choice in (1, 3) else ""


def _body(wrapped: Any) -> Buffer:
    if not isinstance(wrapped, ua.ExtensionObject) or not wrapped.Body:
        raise OSError(f"the server sent a {type(wrapped).__name__} where its standard has a structure")
    return Buffer(wrapped.Body)
