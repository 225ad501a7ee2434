"""The systemd units, as far as they can be checked with no systemd running."""

import re
import subprocess
import sys

import pytest

from deploy.bundle import DEPLOY

pytestmark = pytest.mark.parametrize("unit", ["smcn-edge.service", "smcn-twin.service"])


@pytest.fixture
def analyze(unit, need, tmp_path):
    def run(*arguments, change=("", "")):
        # `verify` looks for the program, which is not installed here.
        text = re.sub(r"=/opt/\S+/bin/smcn ", f"={sys.executable} ", (DEPLOY / "systemd" / unit).read_text())
        (tmp_path / unit).write_text(text.replace(*change))
        command = [need("systemd-analyze", "systemd"), *arguments, tmp_path / unit]
        return subprocess.run(command, capture_output=True, text=True)

    return run


def test_it_verifies_and_a_misspelt_key_would_not(analyze):
    done = analyze("verify", "--recursive-errors=no")
    assert done.returncode == 0, done.stderr
    done = analyze("verify", "--recursive-errors=no", change=("WatchdogSec", "WatchdogSecs"))
    assert done.returncode != 0
    assert "WatchdogSecs" in done.stderr


def test_its_exposure_is_under_2_of_10(analyze):
    command = "security", "--offline=true", "--threshold=20"
    assert analyze(*command).returncode == 0
    assert analyze(*command, change=("CapabilityBoundingSet=\n", "")).returncode != 0
