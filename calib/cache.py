"""The cache folder, and compiled code in it that cannot go stale."""

import ast
import atexit
import os
import shlex
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

_ROOT = Path(__file__).parent.parent
_NUMBA_CONFIG = threading.RLock()


def folder() -> Path:
    """CALIB_CACHE or the user's cache folder, or a temporary one if that cannot be written."""
    return _usable(Path(os.environ.get("CALIB_CACHE") or user_cache_path("calib", False)))


def writable(path: Path) -> bool:
    """Whether files can be made in a folder, which is created if need be."""
    probe = path / f"probe-{os.urandom(8).hex()}"
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        # On Windows, tempfile retries almost for ever in a folder that it may not write.
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


@cache
def _usable(wanted: Path) -> Path:
    if writable(wanted):
        return wanted.absolute()
    user = os.getuid() if hasattr(os, "getuid") else 0
    spare = Path(tempfile.gettempdir()) / f"calib-cache-{user}"
    # Code is loaded from here, so it must not be a folder that someone else made.
    if writable(spare) and spare.lstat().st_uid == user:
        return spare
    own = tempfile.mkdtemp(prefix="calib-cache-")
    atexit.register(shutil.rmtree, own, ignore_errors=True)
    return Path(own)


@cache
def shelter_libraries() -> None:
    """PyTensor and matplotlib write under the home folder, so move them if it is read-only."""
    home, windows = Path(os.path.expanduser("~")), sys.platform == "win32"  # noqa: PTH111
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    usual = (
        Path(os.environ.get("LOCALAPPDATA", home), "PyTensor") if windows else home / ".pytensor"
    )
    if "compiledir" not in flags and not writable(usual):
        moved = shlex.quote((folder() / "pytensor").as_posix())
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={moved},{flags}"
    # matplotlib would warn, and list the fonts anew in every run.
    if "MPLCONFIGDIR" not in os.environ and not writable(home):
        os.environ["MPLCONFIGDIR"] = str(folder() / "matplotlib")


def remembered(key: str) -> bool:
    """Whether ``remember`` was called with this key, by any process."""
    with suppress(OSError):
        return (folder() / "checked" / key).is_file()
    return False


def remember(key: str) -> None:
    """The note is an empty file, so that two processes cannot leave half of one."""
    with suppress(OSError):
        (folder() / "checked").mkdir(exist_ok=True)
        (folder() / "checked" / key).touch()


@cache
def fingerprint(module: str) -> str:
    """A digest of the source of one of calib's modules, and of all that it imports from calib."""
    found: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in found:
            found[name], imports = _source(name)
            waiting += imports
    return sha256(b"".join(found[name] for name in sorted(found))).hexdigest()[:16]


@cache
def _source(module: str) -> tuple[bytes, list[str]]:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not module.startswith("calib.") or not path.is_file():
        return b"", []
    text, imports = path.read_bytes(), []
    for node in ast.parse(text).body:
        if isinstance(node, ast.ImportFrom):
            imports += [str(node.module), *(f"{node.module}.{x.name}" for x in node.names)]
        elif isinstance(node, ast.Import):
            imports += [x.name for x in node.names]
    return text, imports


def compiled(signature: Any = None, **options: Any) -> Callable[[Any], Any]:
    """``numba.njit``, or ``numba.cfunc`` given a signature, cached under the source's fingerprint.

    numba itself watches only a function's own file, and not what it calls in others.
    """
    import numba

    def decorate(function: Any) -> Any:
        own = os.environ.get("NUMBA_CACHE_DIR")
        base = _usable(Path(own)) if own else folder() / "numba"
        place = base / fingerprint(function.__module__)
        settings = {"cache": writable(place), "error_model": "numpy", **options}
        jit = numba.njit(**settings) if signature is None else numba.cfunc(signature, **settings)
        with _NUMBA_CONFIG:
            before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(place)
            try:
                return jit(function)
            finally:
                numba.config.CACHE_DIR = before

    return decorate
