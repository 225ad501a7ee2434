"""A virtual RFID reader on a virtual machine's fixture: it sees the tag of each part as it is clamped."""

import hashlib
import threading

from smcn_bridge.messages import Command
from smcn_hil.bench import VirtualDevice
from smcn_hil.reader import VirtualReader

KIND = "em4100"
IN_THE_FIELD_S = 0.2


def tag_of(part: str) -> str:
    return hashlib.blake2s(part.encode(), digest_size=5).hexdigest().upper()


def mount(reader: VirtualReader, machine: VirtualDevice) -> None:
    def pass_by(command: Command) -> None:
        reader.show(tag := tag_of(command.part))
        leaving = threading.Timer(IN_THE_FIELD_S, reader.hide, [tag])
        leaving.daemon = True
        leaving.start()

    machine.on_command = pass_by
