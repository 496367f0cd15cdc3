"""A table of text cells under a header, found wherever it sits in the file."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import Finding, InputError
from calib.kinetics.exposure import Array
from calib.tables.cells import (
    NON_DETECT,
    AmbiguousNumber,
    decimal_mark,
    is_missing,
    is_number,
    read_number,
)
from calib.tables.names import name_key
from calib.tables.sheets import DATE_LIKE, Sheet, read_sheet, text_rows
from calib.tables.size_limits import check_size
from calib.tables.unit_spelling import looks_like_unit, split_header

# Column names that are their own unit of time.
OWN_UNIT = {
    **dict.fromkeys(("day", "days", "exposureday", "exposuredays", "samplingday"), "d"),
    **dict.fromkeys(("hour", "hours"), "h"),
    **dict.fromkeys(("week", "weeks"), "week"),
    "minutes": "min",
}
TIME = ("time", *OWN_UNIT, "t", "elapsed time", "exposure time", "sampling time")
DATE = ("date", "datetime", "date/time", "timestamp", "sampling date", "sample date", "sampled")
START = (
    *("start", "deployed", "from", "begin", "t start"),
    *("start date", "start day", "date deployed", "deployment date"),
)
END = (
    *("end", "retrieved", "to", "stop", "t end"),
    *("end date", "end day", "date retrieved", "retrieval date"),
)
START_CLOCK = ("start time", "time deployed", "deployment time")
END_CLOCK = ("end time", "time retrieved", "retrieval time")

_HEADER_WORDS = {name_key(name) for name in (*TIME, *DATE, *START, *START_CLOCK)}
_SUMMARY = re.compile(r"(?i)(?:grand )?(?:totals?|sum|mean|average|median|sd|stdev|min|max):?")
# The "1,2" of a replicate column is no evidence of a decimal comma.
_WORDY = re.compile(r"(?:note|comment|remark|rep|replicate|sample|site|station|lab)?(?:s|id|no)?")
_MOST_REPORTED = 10


@dataclass(frozen=True, eq=False)
class Table:
    """Text cells by column. Methods take a column's position, which ``find`` gives.

    ``rows`` holds each row's number in the file. ``findings`` holds notes on what was skipped.
    """

    label: str
    names: tuple[str, ...]
    header_units: tuple[str | None, ...]
    row_units: tuple[str | None, ...]
    columns: tuple[tuple[str, ...], ...]
    rows: tuple[int, ...]
    decimal: str = ""
    findings: tuple[Finding, ...] = ()
    # The text of the rows that were skipped.
    remarks: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def unit(self, column: int) -> str | None:
        """A column's unit: from its header, else the units row, else a name such as ``day``."""
        key = name_key(self.names[column])
        own = "d" if key in ("startday", "endday") else OWN_UNIT.get(key)
        return self.header_units[column] or self.row_units[column] or own

    def place(self, index: int | None = None, column: int | None = None) -> str:
        """The file, with the row at position ``index`` and the column where given."""
        row = "" if index is None else f", row {self.rows[index]}"
        return self.label + row + ("" if column is None else f", column '{self.names[column]}'")

    def find(self, *aliases: str) -> int | None:
        """The column with the first of these names that the table has, in any case or spacing."""
        keys = [name_key(name) for name in self.names]
        for alias in map(name_key, aliases):
            if keys.count(alias) > 1:
                place = self.place(column=keys.index(alias))
                raise InputError("Two columns have this name.", place, "Rename or remove one.")
            if alias in keys:
                return keys.index(alias)
        return None

    def require(self, *aliases: str) -> int:
        """Like ``find``, but a missing column is an error."""
        column = self.find(*aliases)
        if column is None:
            raise InputError(
                f"There is no '{aliases[0]}' column among: {', '.join(self.names[:30])}.",
                self.label,
                f"Name one of them {' or '.join(aliases[:4])}.",
            )
        return column

    def take(self, indices: Iterable[int]) -> "Table":
        """Only the rows at these positions."""
        kept = list(indices)
        pick = itemgetter(*kept) if len(kept) > 1 else lambda cells: tuple(cells[i] for i in kept)
        return replace(self, columns=tuple(map(pick, self.columns)), rows=pick(self.rows))

    def numbers(self, column: int, *, required: bool = False) -> Array:
        """A column's numbers, with NaN where missing. Raises with every cell that is neither."""
        values, faults = np.full(len(self), np.nan), []
        for index, cell in enumerate(self.columns[column]):
            try:
                if not is_missing(cell):
                    values[index] = read_number(cell, self.decimal)
                elif required:
                    faults.append((index, "This cell is empty.", "Fill it in or remove the row."))
            except ValueError as error:
                faults.append((index, str(error), number_remedy(error)))
        self.refuse(column, faults)
        return values

    def refuse(self, column: int | None, faults: Sequence[tuple[Any, str, str]]) -> None:
        """Raise if there are faults, each a row's position, a message and a remedy."""
        findings = [
            Finding("error", message, self.place(index, column), remedy)
            for index, message, remedy in faults[:_MOST_REPORTED]
        ]
        if more := faults[_MOST_REPORTED:]:
            message = f"{len(more)} more rows have faults, from row {self.rows[more[0][0]]} on."
            findings.append(Finding("error", message, self.place(column=column), more[0][2]))
        if findings:
            raise InputError(findings)


def number_remedy(error: ValueError) -> str:
    if isinstance(error, AmbiguousNumber):
        return (
            'Give the decimal mark (decimal = "." or "," beside the file in a study), '
            "or write the numbers with a decimal point and no thousands separator."
        )
    return "Correct it, or leave the cell empty if there is no value."


def read_table(
    path: str | Path,
    sheet: str | None = None,
    *,
    decimal: str | None = None,
    label: str | None = None,
) -> Table:
    """Read a CSV, TSV, TXT or Excel table. ``label`` names the file in messages."""
    label = label or str(path)
    content = read_sheet(Path(path), sheet, label)
    return _table(content, f"{label}, sheet '{content.name}'" if content.name else label, decimal)


def frame_table(frame: Any, label: str, decimal: str | None = None) -> Table:
    """A pandas table, numbered as it would be in a spreadsheet: the header is row 1."""
    check_size(len(frame), len(frame.columns), label)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    body = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = text_rows([[str(name) for name in frame.columns], *body], label)
    return _table(Sheet(rows), label, decimal, header=0)


def _is_datum(cell: str) -> bool:
    return is_number(cell) or bool(DATE_LIKE.match(cell))


def _is_units_row(cells: list[str]) -> bool:
    filled = [cell.strip("()[] ") for cell in cells if not is_missing(cell)]
    if any(_is_datum(cell) or NON_DETECT.fullmatch(cell) for cell in filled):
        return False
    units = sum(looks_like_unit(cell) and split_header(cell)[1] is None for cell in filled)
    return units >= len(filled) / 2


def _find_header(rows: list[list[str]]) -> int:
    def rank(index: int) -> tuple[bool, bool, bool, int]:
        filled = [cell for cell in rows[index] if cell]
        if len(filled) < 2 or filled[0].startswith("# ") or any(map(DATE_LIKE.match, filled)):
            return False, False, False, 0
        below = [row for row in rows[index + 1 : index + 3] if not _is_units_row(row)]
        wordy = not any(map(is_number, filled))
        known = any(name_key(split_header(cell)[0]) in _HEADER_WORDS for cell in filled)
        leads = wordy and bool(below) and any(map(_is_datum, below[0]))
        if known and leads:
            return True, True, True, 0
        return known and wordy, leads and not _is_units_row(filled), known, len(filled) * wordy

    return max(range(len(rows)), key=rank)


def _is_remark(cells: list[str], last: bool) -> bool:
    if cells[0].startswith("#") and re.match(r"#(?:\s|[A-Za-z]{2,}\s)", cells[0]):
        # "# 1" numbers a sample.
        return not re.fullmatch(r"#\s+\w*\d\w*", cells[0])
    if not last:
        return False
    filled = [cell for cell in cells if cell]
    alone = len(filled) == 1 and not re.match(r"[-+<.]?\d", filled[0])
    return alone or bool(_SUMMARY.fullmatch(filled[0]))


def _table(sheet: Sheet, label: str, decimal: str | None, header: int | None = None) -> Table:
    if not sheet.rows:
        raise InputError("The table is empty.", label, "Give it a header and rows of data.")
    at = _find_header([cells for _, cells in sheet.rows[:100]]) if header is None else header
    heads, body = sheet.rows[at][1], sheet.rows[at + 1 :]
    width = len(heads)
    check_size(len(body) - 1, width, label)
    units = body.pop(0)[1] if body and _is_units_row(body[0][1]) else []
    skipped = [number for number, _ in sheet.rows[:at]]
    while body and _is_remark(body[-1][1], last=True):
        skipped.append(body.pop()[0])
    aside = {number for number, cells in body if cells == heads or _is_remark(cells, last=False)}
    body = [row for row in body if row[0] not in aside]
    if not body:
        raise InputError("There are no rows of data under a header.", label, "Add them.")

    findings = []
    if left_out := aside.union(skipped):
        message = f"Skipped as titles, remarks or summaries: row {_some(sorted(left_out))}."
        findings.append(Finding("note", message, label))
    last_named = max(i for i, head in enumerate(heads) if head)
    if short := [n for n, cells in body if len(cells) <= last_named]:
        if sheet.delimiter == " ":
            raise InputError(
                "This row has fewer cells than the header, and spaces cannot show which it lacks.",
                f"{label}, row {short[0]}",
                "Write NA for a missing value, or separate the columns with tabs or commas.",
            )
        message = f"Row {_some(short)} has fewer cells than the header; the last count as missing."
        findings.append(Finding("warning", message, label, "Check that no value has shifted."))
    even = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in body]
    grid = list(zip(*even, strict=True))
    named = [i for i in range(width) if heads[i]]
    for i in range(width):
        if not heads[i] and any(grid[i]):
            message = f"Column {i + 1} has no name, so it is not read."
            findings.append(Finding("warning", message, label, "Name it if it holds data."))
    split = [split_header(heads[i]) for i in named]
    units = ["" if re.fullmatch("(?i)units?:?", cell) else cell for cell in units]
    units = [cell[1:-1] if cell[:1] in ("(", "[") else cell for cell in units] + [""] * width
    measured = (grid[i] for i in named if not _WORDY.fullmatch(name_key(heads[i])))
    table = Table(
        label,
        tuple(name for name, _ in split),
        tuple(unit for _, unit in split),
        tuple(None if is_missing(units[i]) else units[i].strip() for i in named),
        tuple(grid[i] for i in named),
        tuple(number for number, _ in body),
        decimal or decimal_mark(measured, sheet.delimiter == ";"),
        tuple(findings),
        tuple(" ".join(cells) for number, cells in sheet.rows if number in left_out),
    )
    remedy = "Put quotes round any cell that holds the delimiter, such as a decimal comma."
    commas = sheet.delimiter == ","
    table.refuse(
        None,
        [
            (index, "This row has more cells than the header.", remedy)
            for index, (_, cells) in enumerate(body)
            if any(cells[width:])
            or (commas and len(cells) > width and len(cells) != len(body[0][1]))
        ],
    )
    return table


def _some(numbers: Sequence[int]) -> str:
    return ", ".join(map(str, numbers[:8])) + (" and more" if len(numbers) > 8 else "")
