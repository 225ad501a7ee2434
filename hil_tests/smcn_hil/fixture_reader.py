"""A virtual RFID reader on a virtual machine's fixture: it sees the tag of each part as it is clamped."""

import hashlib
import threading
from pathlib import Path

from smcn_bridge.messages import Command
from smcn_hil.bench import VirtualDevice
from smcn_hil.reader import VirtualReader

KIND = "em4100"
IN_THE_FIELD_S = 0.2


def tag_of(part: str) -> str:
    return hashlib.blake2s(part.encode(), digest_size=5).hexdigest().upper()


class FixtureReader:
    """It starts unplugged. Call it from one thread."""

    def __init__(self, machine: VirtualDevice, path: Path) -> None:
        self.path = path
        self._reader: VirtualReader | None = None
        machine.on_command = self._pass_by

    def plug(self) -> None:
        self._reader = self._reader or VirtualReader(KIND, self.path)

    def unplug(self) -> None:
        if reader := self._reader:
            self._reader = None
            reader.close()

    def _pass_by(self, command: Command) -> None:
        if reader := self._reader:
            reader.show(tag := tag_of(command.part))
            leaving = threading.Timer(IN_THE_FIELD_S, reader.hide, [tag])
            leaving.daemon = True
            leaving.start()
