"""How every numba kernel is compiled, and where the result is kept."""

import contextlib
import functools
import hashlib
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")

_PACKAGE = Path(__file__).parent
_numba: Any = numba
"""Its stubs leave out its settings, and most options of `njit`."""


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, keep the result on disk, and let other threads run during a call."""
    return cached(function, nogil=True, error_model="numpy")


def cached(function: Callable[P, R], **options: object) -> Callable[P, R]:
    """`njit`, with a cache wherever one can be had. Other users of numba in this process keep theirs."""
    directory, theirs = cache_directory(), _numba.config.CACHE_DIR
    _numba.config.CACHE_DIR = str(directory or theirs)
    try:
        return cast("Callable[P, R]", _numba.njit(cache=directory is not None, **options)(function))
    finally:
        _numba.config.CACHE_DIR = theirs


@functools.cache
def cache_directory() -> Path | None:
    """None if nothing can be written anywhere; each start then compiles."""
    name = f"kernels-{_digest()}"
    for parent in _places():
        with contextlib.suppress(OSError):
            (parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / name).close()
            return parent / name
    return None


def _digest() -> str:
    """Numba notices a change in a kernel's own file, but not in that of a kernel which it calls."""
    sources = (file.read_bytes() for file in sorted(_PACKAGE.rglob("*.py")))
    signs = b"kernel import", b"bare import", b"import numba"
    compiled = b"".join(text for text in sources if any(sign in text for sign in signs))
    return hashlib.sha256(compiled).hexdigest()[:12]


def _places() -> Iterator[Path]:
    if _numba.config.CACHE_DIR:
        yield Path(_numba.config.CACHE_DIR).absolute()
    yield _PACKAGE / "__pycache__"
    if os.path.isabs(users := os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")):
        yield Path(users, "smcn")
    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir(), f"smcn-{os.geteuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        # What is loaded from here is run, and anybody could have taken the name first.
        found = private.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o077:
            yield private
