import os
import tempfile

import pytest

from smcn_twin import kernel


@pytest.fixture
def find(tmp_path, monkeypatch):
    """Gives the cache's parent. Nothing can be made under a file, even by root."""

    def parent(*open_places):
        (tmp_path / "file").touch()
        at = {
            name: tmp_path / (name if name in open_places else "file") for name in ("own", "package", "home")
        }
        monkeypatch.setattr(kernel.numba.config, "CACHE_DIR", str(at["own"]))
        monkeypatch.setattr(kernel, "_PACKAGE", at["package"])
        monkeypatch.setenv("XDG_CACHE_HOME", str(at["home"]))
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
        found = kernel.cache_directory.__wrapped__()
        return found and str(found.parent.relative_to(tmp_path))

    return parent


def test_the_first_place_that_can_be_written_is_taken(find):
    assert find("own", "package", "home") == "own"
    assert find("package", "home") == "package/__pycache__"
    assert find("home") == "home/smcn"
    assert find() == f"smcn-{os.geteuid()}"


def test_a_temporary_directory_that_others_can_write_is_not_used(find, tmp_path):
    (taken := tmp_path / f"smcn-{os.geteuid()}").mkdir()
    taken.chmod(0o777)
    assert find() is None


def test_without_any_place_a_kernel_still_runs(monkeypatch):
    monkeypatch.setattr(kernel, "cache_directory", lambda: None)
    assert kernel.kernel(lambda value: value + 1)(2) == 3
