"""The topics, metric names and JSON bodies that gateways and the twin use. docs/mqtt.md explains them."""

from typing import Literal, TypeVar

import msgspec
from msgspec import Struct

from smcn_twin.model.report import Report
from smcn_wire.payload import PayloadError, Value

T = TypeVar("T")

WIRE_FORMAT = 1
MAX_MESSAGE_BYTES = 2**20
"""The twin ignores a larger payload, so a gateway sends none."""

BD_SEQ = "bdSeq"
REBIRTH = "Node Control/Rebirth"
FORMAT = "smcn/Format"
VERSION = "smcn/Version"
FEATURES = "smcn/Features"
LIFE = "smcn/Life"
WAREHOUSE = "smcn/Warehouse"
RECORD = "smcn/Record"
FIRST = "smcn/First"
LAST = "smcn/Last"
LIVE = "smcn/Live"
ACK = "smcn/Ack"
LIVE_ACK = "smcn/Live Ack"
COMMAND = "smcn/Command"
RESULT = "smcn/Result"
BATCH = "smcn/Batch"
FIRST_BATCH = "smcn/First Batch"
BATCH_ACK = "smcn/Batch Ack"
OUTBOX = {
    "records": "smcn/Outbox/Records",
    "values": "smcn/Outbox/Values",
    "age_s": "smcn/Outbox/Age",
    "dropped_records": "smcn/Dropped",
    "dropped_values": "smcn/Dropped Values",
    "set_aside": "smcn/Set Aside",
}
"""The metric for each field of `Outbox`."""
DIFFERENCES = "differences"
"""A feature: the gateway takes a command that has a `difference` in place of a whole share."""


class Record(Struct, frozen=True):
    number: int
    """From 1, without gaps, within one life of a gateway."""
    report: Report | None
    """None stands in for one that was set aside or lost to damage."""


class Outbox(Struct, frozen=True):
    records: int = 0
    values: int = 0
    age_s: int = 0
    dropped_records: int = 0
    dropped_values: int = 0
    set_aside: int = 0


class HostState(Struct, frozen=True):
    online: bool
    timestamp: int


def host_id(site: str) -> str:
    return f"smcn-{site}"


def state_topic(site: str) -> str:
    return host_topic(host_id(site))


def host_topic(host: str) -> str:
    return f"spBv1.0/STATE/{host}"


def sparkplug_topic(site: str, verb: str, *names: str) -> str:
    return "/".join(("spBv1.0", site, verb, *names))


def notice_topic(site: str, gateway: str) -> str:
    return f"smcn/v1/{site}/notice/{gateway}"


def talk_topic(site: str, gateway: str) -> str:
    return f"smcn/v1/{site}/talk/{gateway}"


def hello_topic(site: str, gateway: str) -> str:
    return f"smcn/v1/{site}/hello/{gateway}"


def update_topic(site: str, gateway: str, addressee: str = "") -> str:
    """To all, without an addressee. The ACLs in use let a gateway publish only on `smcn/v1/<site>/+/<id>`."""
    return f"smcn/v1/{site}/{f'to-{addressee}' if addressee else 'all'}/{gateway}"


def claim_topic(site: str, gateway: str | None = None) -> str:
    return f"smcn/v1/{site}/claim/{gateway}" if gateway else f"smcn/v1/{site}/twin"


def market_topic(market: str, way: Literal["to", "from"], site: str) -> str:
    """Each member has a topic of its own each way, so that a broker's ACL can keep their bids apart."""
    return f"smcn/market/v1/{market}/{way}/{site}"


def market_claim_topic(market: str) -> str:
    return f"smcn/market/v1/{market}/platform"


def to_json(body: object) -> str:
    return msgspec.json.encode(body).decode()


def from_json(text: Value, kind: type[T]) -> T:
    if not isinstance(text, str | bytes):
        raise PayloadError(f"a {kind.__name__} must be JSON text")
    try:
        return msgspec.json.decode(text, type=kind)
    except (ValueError, RecursionError) as error:
        raise PayloadError(f"not a {kind.__name__}: {error}") from None
