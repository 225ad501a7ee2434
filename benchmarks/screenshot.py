"""Makes the README's picture: the demo, a few seconds after a busy machine has failed.

Run `python -m benchmarks.screenshot [FILE]`. The picture has the font Inter if that is installed.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.browser import chromium
from benchmarks.rig import wait_until
from smcn_hil.broker import free_port
from smcn_hil.process import SMCN, child

PICTURE = Path(__file__).parent.parent / "docs" / "dashboard.png"
FILL_MS = 45_000
"""Long enough for parts to reach every system, and for the trends to have a shape."""
SETTLE_MS = 4000


def shoot(file: Path) -> None:
    port = free_port()
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        log = Path(scratch) / "demo.log"
        with child([*SMCN, "demo", "--no-browser", "--port", str(port)], log):
            wait_until(lambda: "is running" in log.read_text(), 300)
            page = browser.new_page(
                viewport={"width": 1440, "height": 880}, device_scale_factor=1.5, reduced_motion="reduce"
            )
            page.goto(f"http://127.0.0.1:{port}/")
            page.wait_for_timeout(FILL_MS)
            page.locator('[aria-label="machine m10, busy"]').click()
            page.get_by_role("button", name="Fail for 30 s").click()
            page.locator(".alarm-list p a").wait_for()
            page.wait_for_timeout(SETTLE_MS)
            page.mouse.move(0, 0)
            page.screenshot(path=file)


if __name__ == "__main__":
    shoot(Path(sys.argv[1]) if sys.argv[1:] else PICTURE)
