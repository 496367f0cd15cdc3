"""Moves that happen together or not at all, even if the process is killed between them.

New files wait in a scratch folder. A journal there lists the moves before the first is made, and
is deleted after the last, so a scratch folder with a journal is a write that must be undone.
"""

import json
import os
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from calib.errors import Finding
from calib.folders.notices import tell
from calib.folders.paths import (
    SUPERSEDED,
    digest_of,
    files_in,
    is_inside,
    parents_of,
    unused_name,
    unwritable,
)

_PREFIX, _JOURNAL, _NEW, _REPLACED = ".writing-", "journal.json", "new", "replaced"
# Where releases without a journal put the files that they were replacing.
_OLD = "old"
_PAUSES = (0.05, 0.2, 0.75)

# From and to, as paths from the output folder. An empty source makes a folder.
Move = tuple[str, str]


@dataclass(frozen=True)
class Scratch:
    """One write to ``folder``. Only the holder of that folder's lock may use it."""

    folder: Path
    name: str

    @property
    def path(self) -> Path:
        return self.folder / self.name

    @property
    def new(self) -> Path:
        """Where the new files are put together."""
        return self.path / _NEW

    @property
    def unfinished(self) -> bool:
        """Whether the output folder may hold some old files and some new."""
        return (self.path / _JOURNAL).exists() or (self.path / _OLD).exists()

    def commit(self, leaving: Mapping[str, str | None] | None = None) -> None:
        """Move the new files in. Those ``leaving`` first get their new names, or are deleted."""
        arriving = {name: digest_of(self.new / name) for name in files_in(self.new)}
        moves = [
            (name, target or f"{self.name}/{_REPLACED}/{name}")
            for name, target in (leaving or {}).items()
        ]
        moves += [(f"{self.name}/{_NEW}/{name}", name) for name in arriving]
        steps = self._with_folders(moves)
        journal = self.path / _JOURNAL
        journal.write_text(json.dumps({"steps": steps, "digests": arriving}), encoding="ascii")
        for source, target in steps:
            try:
                if source:
                    move(self.folder / source, self.folder / target)
                else:
                    (self.folder / target).mkdir()
            except OSError as error:
                self.roll_back()
                blocked = target if source in ("", f"{self.name}/{_NEW}/{target}") else source
                raise unwritable(self.folder / blocked, error, self._set_aside()) from error
        journal.unlink()
        for name in leaving or ():
            for parent in reversed(parents_of(name)):
                with suppress(OSError):
                    (self.folder / parent).rmdir()

    def roll_back(self) -> None:
        """Undo the moves that were made. If this is interrupted too, it can be repeated."""
        if (self.path / _OLD).exists():
            self._roll_back_without_journal()
        if not (self.path / _JOURNAL).exists():
            return
        steps, digests = self._journal()
        for source, target in reversed(steps):
            origin, moved = self.folder / source, self.folder / target
            if not source:
                with suppress(OSError):
                    moved.rmdir()
            elif os.path.lexists(moved) and not os.path.lexists(origin):
                move(moved, origin)
        # Since the interruption, the user may have edited a new file, or filled an old one's place.
        edited = [n for n in files_in(self.new) if digests.get(n) != digest_of(self.new / n)]
        self._rescue(self.new, edited if steps else [])
        self._rescue(self.path / _REPLACED, files_in(self.path / _REPLACED))
        (self.path / _JOURNAL).unlink()

    def clear(self) -> None:
        """Roll back if need be, and only then delete the scratch folder."""
        self.roll_back()
        shutil.rmtree(self.path, ignore_errors=True)

    def _with_folders(self, moves: Sequence[Move]) -> list[Move]:
        steps: dict[Move, None] = {}
        for source, target in moves:
            for parent in parents_of(target):
                if not (self.folder / parent).is_dir():
                    steps["", parent] = None
            steps[source, target] = None
        return list(steps)

    def _journal(self) -> tuple[list[Move], dict[str, str]]:
        try:
            journal = json.loads((self.path / _JOURNAL).read_bytes())
            steps = [(source, target) for source, target in journal["steps"]]
            if all(is_inside(name) for step in steps for name in step if name):
                return steps, dict(journal["digests"])
        except (ValueError, KeyError, TypeError):
            pass
        # It was cut short, so nothing had moved.
        return [], {}

    def _roll_back_without_journal(self) -> None:
        old = self.path / _OLD
        names, began = files_in(old), old.stat().st_mtime
        successors = [name for name in names if (self.folder / name).exists()]
        finished = successors == names and not files_in(self.new)
        written_since = any((self.folder / name).stat().st_mtime > began for name in successors)
        if successors == names and (finished or written_since):
            self._rescue(old, names)
        else:
            self._rescue(self.folder, successors)
            for name in names:
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                move(old / name, self.folder / name)
        shutil.rmtree(old)

    def _rescue(self, source: Path, names: Sequence[str]) -> None:
        if not names:
            return
        shelf = self.folder / unused_name(self.folder, f"{SUPERSEDED}/interrupted")
        for name in names:
            (shelf / name).parent.mkdir(parents=True, exist_ok=True)
            move(source / name, shelf / name)
        problem = f"Files that an interrupted write left in doubt are kept in {shelf}."
        tell(Finding("warning", problem))

    def _set_aside(self) -> Path | None:
        """Keep finished results that cannot take their place."""
        with suppress(OSError):
            return self.new.rename(self.folder / unused_name(self.folder, "new-results"))
        return None


@contextmanager
def scratch_in(folder: Path) -> Iterator[Scratch]:
    """A new scratch folder. Whatever has not been committed when the block ends is undone."""
    # Not tempfile's: on Windows, what is made there stays closed to other users once moved out.
    scratch = Scratch(folder, _PREFIX + os.urandom(4).hex())
    try:
        try:
            scratch.new.mkdir(parents=True)
            yield scratch
        finally:
            scratch.clear()
    except OSError as error:
        raise unwritable(folder, error) from error


def scratches_in(folder: Path) -> list[Scratch]:
    """Those of a write that is under way, or was interrupted."""
    found = []
    for path in sorted(folder.glob(f"{_PREFIX}*")):
        with suppress(OSError):
            own = {each.name for each in path.iterdir()} <= {_JOURNAL, _NEW, _REPLACED, _OLD}
            if own and not path.is_symlink():
                found.append(Scratch(folder, path.name))
    return found


def move(source: Path, target: Path) -> None:
    """Rename a file. A virus scanner or a syncing program may hold it for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)
