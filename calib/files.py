"""Where shipped data live, and how results reach the disk whole or not at all."""

import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path

from calib.errors import InputError

SUPERSEDED, SET_ASIDE = "superseded", "new-results"
_PAUSES = (0.05, 0.2, 0.75)
_COLLECTING: ContextVar[tuple[list[str], ...]] = ContextVar("inputs", default=())


def datasets() -> Path:
    """The shipped data: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / "datasets" if (package / "datasets").is_dir() else package.parent / "datasets"


@contextmanager
def inputs_read() -> Iterator[list[str]]:
    """Collect the path of each file that is read in this block. No write in it may move one."""
    token = _COLLECTING.set((*_COLLECTING.get(), paths := []))
    try:
        yield paths
    finally:
        _COLLECTING.reset(token)


def note_input(path: str | Path) -> None:
    """Whatever reads a user's file, or a saved fit, says so here."""
    for paths in _COLLECTING.get():
        paths.append(os.path.realpath(path))


def inputs_so_far() -> set[str]:
    """All that the job in hand has read."""
    return {path for paths in _COLLECTING.get() for path in paths}


@contextmanager
def staged(out: str | Path, outdates: Iterable[str] = ()) -> Iterator[Path]:
    """Give a scratch folder whose files move into ``out`` only if the block finishes.

    Files in ``out`` that match an ``outdates`` pattern and were not written again move to
    ``superseded/``, so that they cannot be mistaken for part of the new result.
    """
    out = Path(out)
    made = not out.exists()
    try:
        out.mkdir(parents=True, exist_ok=True)
        scratch = _scratch_in(out)
    except OSError as error:
        raise _unwritable(out, error) from error
    try:
        new = scratch / "new"
        new.mkdir()
        yield new
        _publish(new, out, scratch / "old", outdates)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if made and not any(out.iterdir()):
            out.rmdir()


def check_writable(out: str | Path, replaced: Iterable[str] = ()) -> None:
    """Refuse a folder now, rather than after a long fit. ``replaced`` are patterns of its files."""
    out = Path(out)
    existing = next(path for path in (out, *out.absolute().parents) if path.exists())
    try:
        _scratch_in(existing).rmdir()
    except OSError as error:
        raise _unwritable(out, error) from error
    for file in (path for pattern in replaced for path in out.glob(pattern)):
        # On Windows, a file that Excel has open looks writable, but is not.
        if file.is_file() and os.access(file, os.W_OK):
            try:
                file.open("r+b").close()
            except PermissionError as error:
                raise _unwritable(file, error) from error


def _scratch_in(folder: Path) -> Path:
    # On Windows, tempfile retries almost for ever in a folder that it may not write, and what is
    # made in its folders stays closed to other users after it is moved out.
    scratch = folder / f".writing-{os.urandom(4).hex()}"
    scratch.mkdir()
    return scratch


def _publish(new: Path, out: Path, backup: Path, outdates: Iterable[str]) -> None:
    names = sorted(path.relative_to(new) for path in new.rglob("*") if path.is_file())
    old = {p.relative_to(out) for pattern in outdates for p in out.glob(pattern) if p.is_file()}
    plan = [(out / name, Path(SUPERSEDED, name)) for name in sorted(old - set(names))]
    plan += [(new / name, name) for name in names]
    moves = [(out / name, backup / name) for _, name in plan if (out / name).is_file()]
    moves += [(source, out / name) for source, name in plan]
    try:
        for started, (source, target) in enumerate(moves, 1):  # noqa: B007
            target.parent.mkdir(parents=True, exist_ok=True)
            _move(source, target)
    except BaseException as error:
        for back, moved in reversed(moves[:started]):
            if moved.is_file() and not back.exists():
                _move(moved, back)
        if not isinstance(error, OSError):
            raise
        blocked = target if source.is_relative_to(new.parent) else source
        raise _unwritable(blocked, error, _set_aside(new, out)) from error


def _move(source: Path, target: Path) -> None:
    # A virus scanner or a syncing program holds a new file for a moment.
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def _set_aside(new: Path, out: Path) -> Path | None:
    """Keep finished results that cannot take their place."""
    names = (out / (SET_ASIDE + f"-{number}" * (number > 1)) for number in count(1))
    with suppress(OSError):
        return new.rename(next(name for name in names if not name.exists()))
    return None


def _unwritable(path: Path, error: OSError, kept: Path | None = None) -> InputError:
    return InputError(
        f"Cannot write here ({error.strerror}). Earlier results are unchanged."
        + f" The new ones are in {kept}." * bool(kept),
        str(path),
        "Close any program that has it open, or choose another folder with --out.",
    )
