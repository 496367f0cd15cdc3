"""What a result was made from."""

import hashlib
import json
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Origin:
    """Two results are of one study if they come from the same file, or from the same data.

    ``file`` is the study file, or its counterpart, and ``part`` tells apart the studies in one
    file, such as a workbook's sheets. ``data`` is a ``fingerprint`` of all that was read. The
    files at ``inputs``, and any with a SHA-256 among ``checksums``, are never moved or replaced.
    """

    name: str = ""
    file: str | Path | None = None
    part: str = ""
    data: str = ""
    inputs: Collection[str | Path] = ()
    checksums: Collection[str] = ()
    # A table that needs no fit stays valid beside a new fit of the same data and analytes.
    analytes: tuple[str, ...] = ()

    def marks(self, folder: Path) -> frozenset[str]:
        """What the record keeps of this, which is no path, since results are shared."""
        marks = {self.data} if self.data else set()
        if self.file:
            file = Path(self.file).resolve()
            marks.add(fingerprint(str(file), self.part))
            # This one outlasts a move of the whole project. There is none between Windows drives.
            with suppress(ValueError):
                relative = Path(os.path.relpath(file, folder.resolve()))
                marks.add(fingerprint(relative.as_posix(), self.part))
        return frozenset(marks)


def fingerprint(*data: object) -> str:
    """A short digest of plain data."""
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()[:24]
