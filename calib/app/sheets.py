"""The sheets in a study's folder, and a glimpse of each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from calib.app.confinement import is_inside
from calib.app.uploads import REPLACED, TABLE_SUFFIXES
from calib.app.workspace import KEPT, PLAN, RESULTS, Stamp, StudyFolder, stamp, subfolders
from calib.errors import Finding, InputError
from calib.study.routes import ROUTES
from calib.tables.sheets import read_sheet, sheet_names

_NOT_DATA = KEPT, PLAN, REPLACED
_ROWS, _COLUMNS, _LETTERS, _FILES = 5, 12, 40, 60


@dataclass(frozen=True)
class Glimpse:
    """The first cells of a file or of a workbook's sheet, as they were written."""

    file: str
    sheet: str | None = None
    cells: tuple[tuple[str, ...], ...] = ()
    rows: int = 0
    # The entries of a column headed "site".
    sites: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.file}, sheet {self.sheet}" if self.sheet else self.file

    @property
    def is_mosaic(self) -> bool:
        head = {cell.lower().partition(" ")[0] for row in self.cells[:1] for cell in row}
        return {"time", "conc"} <= head and any(r.mosaic_column in head for r in ROUTES.values())


def glimpses(folder: StudyFolder) -> Iterator[Glimpse]:
    """Those in the folder and one below it, but not among its results."""
    below = subfolders(folder.root, folder.path)
    places = [p for p in below if p.name.partition("-")[0] != RESULTS and p.name not in _NOT_DATA]
    files = [
        path
        for place in (folder.path, *(p for p in places if not (p / "study.toml").exists()))
        for path in sorted(place.iterdir())
        # Excel keeps a lock file beside an open workbook.
        if path.suffix.lower() in TABLE_SUFFIXES and not path.name.startswith((".", "~$"))
        if is_inside(folder.root, path) and path.is_file()
    ]
    for path in files[:_FILES]:
        yield from _of_file(path, path.relative_to(folder.path).as_posix(), stamp(path))


@lru_cache(2 * _FILES)
def _of_file(path: Path, name: str, _: Stamp) -> list[Glimpse]:
    try:
        names = sheet_names(path, name)
    except InputError as error:
        return [Glimpse(name, findings=error.findings)]
    found = [_of_sheet(path, name, sheet) for sheet in [*names] or (None,)]
    return [each for each in found if each.rows or each.findings]


def _of_sheet(path: Path, name: str, sheet: str | None) -> Glimpse:
    try:
        rows = [cells for _, cells in read_sheet(path, sheet, name).rows]
    except InputError as error:
        return Glimpse(name, sheet, findings=error.findings)
    cells = tuple(tuple(cell[:_LETTERS] for cell in row[:_COLUMNS]) for row in rows[:_ROWS])
    head = [cell.strip().lower() for row in rows[:1] for cell in row]
    at = head.index("site") if "site" in head else None
    sites = (row[at].strip() for row in rows[1:] if at is not None and at < len(row))
    return Glimpse(name, sheet, cells, len(rows), tuple(filter(None, dict.fromkeys(sites)))[:200])
