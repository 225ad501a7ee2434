"""A pseudo-terminal behind a stable path, as udev gives one to a USB serial adapter."""

import contextlib
import os
import tty
from pathlib import Path

_READ_BYTES = 4096


class PtyPort:
    """The device's end. It never blocks."""

    def __init__(self, path: Path) -> None:
        """Replaces a symlink at `path`, which a killed process may have left, but no other file."""
        self._path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_symlink():
            path.unlink()
        # The far end is held open too: with nobody on it, this end would always be ready, and fail to read.
        self._near, self._far = os.openpty()
        try:
            tty.setraw(self._far)
            os.set_blocking(self._near, False)
            path.symlink_to(os.ttyname(self._far))
        except OSError:
            self._close_ends()
            raise

    def fileno(self) -> int:
        return self._near

    def read(self) -> bytes:
        try:
            return os.read(self._near, _READ_BYTES)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> None:
        """What does not fit is lost, as it is on a wire that nobody listens to."""
        with contextlib.suppress(BlockingIOError):
            os.write(self._near, data)

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        self._close_ends()

    def _close_ends(self) -> None:
        os.close(self._near)
        os.close(self._far)
