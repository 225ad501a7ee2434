"""RFID readers on a serial port: bytes in, events out. docs/rfid.md gives the frames."""

from smcn_bridge.rfid.chafon import Chafon
from smcn_bridge.rfid.codec import Codec
from smcn_bridge.rfid.em4100 import Em4100
from smcn_bridge.rfid.line import Line
from smcn_bridge.rfid.m100 import M100
from smcn_bridge.rfid.pn532 import Pn532

CODECS: dict[str, type[Codec]] = {
    "em4100": Em4100,
    "pn532": Pn532,
    "m100": M100,
    "chafon": Chafon,
    "line": Line,
}
