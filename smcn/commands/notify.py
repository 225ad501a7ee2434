"""What a service tells systemd, by the protocol of sd_notify(3). Outside systemd nothing is sent."""

import contextlib
import os
import socket


def notify(*assignments: str) -> None:
    """It never waits and never fails: a lost message is for the watchdog to notice."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address.startswith("@"):
        address = "\0" + address[1:]
    elif not address.startswith("/"):
        return
    # A line break in a status would begin another assignment.
    text = "\n".join(" ".join(each.splitlines()) for each in assignments)
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.sendto(text.encode(errors="replace"), socket.MSG_DONTWAIT, address)


def watchdog_s() -> float | None:
    """How long systemd waits for a sign of life, if it watches this very process."""
    timeout_us, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if not timeout_us.isdecimal() or os.environ.get("WATCHDOG_PID", pid) != pid:
        return None
    return int(timeout_us) / 1e6 or None
