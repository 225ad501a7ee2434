"""When something was stored, on a box whose wall clock may start in 1970 and step at any time.

A stamp is the number of the boot and the milliseconds since it. It becomes a date only when it is sent, by
the best that the clock has said in that boot.
"""

import secrets
import time
from pathlib import Path

from msgspec import Struct

from smcn_wire.payload import wall_ms

BOOT_MS = 2**42
"""Boot 0 stands for the dates of format 1, which are all below this."""
STEP_MS = 50
PLAUSIBLE_MS = 1_700_000_000_000
MAX_BOOTS = 200


class Boot(Struct, array_like=True):
    number: int
    id: str
    began_ms: int
    """On the wall clock."""
    lasted_ms: int = 0


class Stamps:
    def __init__(self, earlier: list[Boot], latest: Boot | None) -> None:
        boot_id = kernel_boot_id()
        if latest is None or latest.id != boot_id:
            earlier = [*earlier, latest][-MAX_BOOTS:] if latest else earlier
            latest = Boot(latest.number + 1 if latest else 1, boot_id, 0)
        self.earlier, self.latest = earlier, latest
        self.now()

    def now(self) -> int:
        boot = self.latest
        boot.lasted_ms = uptime_ms()
        if abs((began_ms := wall_ms() - boot.lasted_ms) - boot.began_ms) > STEP_MS:
            boot.began_ms = began_ms
        return boot.number * BOOT_MS + boot.lasted_ms

    def date_ms(self, stamp: int) -> int:
        """A boot that never learnt the date is taken to have ended as the next one began."""
        number, since_ms = divmod(stamp, BOOT_MS)
        if number == 0:
            return stamp
        began_ms = self.latest.began_ms
        if began_ms <= PLAUSIBLE_MS:
            # Or earlier boots would fall before 1970, which Sparkplug cannot say.
            began_ms += sum(boot.lasted_ms for boot in self.earlier)
        for boot in reversed(self.earlier):
            if boot.number < number:
                break
            began_ms = boot.began_ms if boot.began_ms > PLAUSIBLE_MS else began_ms - boot.lasted_ms
        return max(0, began_ms + since_ms)

    def today_ms(self) -> int:
        """The present, as `date_ms` counts. From the two, a host with a better clock tells a value's age."""
        return self.date_ms(self.now())

    def age_ms(self, stamp: int) -> int:
        """What is from an earlier boot is at least as old as this boot, whatever the clock says."""
        age_ms = self.today_ms() - self.date_ms(stamp)
        return max(age_ms, self.latest.lasted_ms if stamp // BOOT_MS < self.latest.number else 0)


def uptime_ms() -> int:
    return time.monotonic_ns() // 1_000_000


def kernel_boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return secrets.token_hex(8)
