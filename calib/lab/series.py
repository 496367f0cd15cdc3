"""Splits an assay's table into one series for each analyte and group."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calib.errors import Finding, InputError
from calib.kinetics.exposure import Array
from calib.study.analytes import Names, canonical_analyte, choose, is_element
from calib.tables.cells import is_missing, is_number
from calib.tables.table import Table, frame_table, read_table
from calib.tables.unit_spelling import looks_like_unit
from calib.tables.units import unit_factor

Data: TypeAlias = str | Path | pd.DataFrame
Analytes = Names
# The analyte of a table that does not name one.
UNNAMED = "unnamed"

_LABELS = {
    "analyte": ("analyte", "metal", "element", "isotope", "chemical"),
    "group": ("group", "treatment"),
    "individual": ("individual", "animal", "replicate", "rep", "id"),
    "synthetic": ("synthetic",),
}
_REPLICATE_COLUMN = re.compile(r"(?i)(?:r|rep|replicate|animal|individual)[\s_.-]*\d+")


@dataclass(frozen=True, eq=False)
class Series:
    """Readings, with the position of each one's row and column in the table."""

    analyte: str
    group: str
    place: str
    synthetic: bool
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    value: Array
    individual: NDArray[np.str_]

    def __getitem__(self, keep: NDArray) -> "Series":
        return replace(
            self,
            rows=self.rows[keep],
            columns=self.columns[keep],
            value=self.value[keep],
            individual=self.individual[keep],
        )


class Sheet:
    """An assay's table. ``findings`` collects what the user should know about reading it."""

    def __init__(self, data: Data, sheet: str | None):
        self.checksums = {}
        if isinstance(data, pd.DataFrame):
            self.table = frame_table(data, "the table")
        else:
            self.table = read_table(data, sheet, label=Path(data).name)
            self.checksums[Path(data).name] = hashlib.sha256(Path(data).read_bytes()).hexdigest()
        self.findings = list(self.table.findings)
        self._labels = {key: self.table.find(*names) for key, names in _LABELS.items()}

    def unit(self, column: int, stated: str | None, option: str, example: str) -> str:
        """A column's unit, from its header or an option. The two must agree."""
        own, place = self.table.unit(column), self.table.place(column=column)
        if own and stated and unit_factor(own, stated, place=place) != 1:
            message = f"The header says {own}, but {option} says {stated}."
            raise InputError(message, place, "Correct one of them.")
        if unit := own or stated:
            return unit
        remedy = f"Write the header as '{self.table.names[column]} ({example})', or give {option}."
        raise InputError("This column has no unit.", place, remedy)

    def days(self, column: int, stated: str | None) -> Array:
        """A column of times, in days."""
        unit = self.unit(column, stated, "--time-unit", "h")
        times = self.table.numbers(column, required=True)
        remedy = "Count time from the start of the exposure or the chase."
        faults = [(int(i), "This time is negative.", remedy) for i in np.flatnonzero(times < 0)]
        self.table.refuse(column, faults)
        return times * unit_factor(unit, "d", place=self.table.place(column=column))

    def value_columns(self, aliases: Sequence[str], used: Iterable[int | None]) -> dict[int, str]:
        """The columns of readings, each with the analyte that its header names, if any."""
        table, taken = self.table, {*used, *self._labels.values()}
        spare = [i for i in range(len(table.names)) if i not in taken]
        numeric = [i for i in spare if any(map(is_number, table.columns[i]))]
        if (named := table.find(*aliases)) in spare and named is not None:
            found = {named: ""}
        elif all(_REPLICATE_COLUMN.fullmatch(table.names[i]) for i in numeric):
            found = dict.fromkeys(numeric, "")
        else:
            found = {i: canonical_analyte(table.names[i]) for i in numeric}
            if len(found) == 1 and _is_unit(*found.values()):
                found = dict.fromkeys(found, "")
        if not found or (self._labels["analyte"] is not None and len({*found.values()}) > 1):
            remedy = f"Name it {' or '.join(aliases[:3])}."
            raise InputError(
                "It is not clear which column holds the readings.", table.label, remedy
            )
        self.ignore_others({*used, *found})
        return found

    def ignore_others(self, used: Iterable[int | None]) -> None:
        """Say which columns are not read, since one may have been meant to split the rows."""
        taken = {*used, *self._labels.values()}
        if names := [name for i, name in enumerate(self.table.names) if i not in taken]:
            remedy = "To fit some rows apart from others, call their column 'group'."
            message = f"These columns are not read: {', '.join(names)}."
            self.findings.append(Finding("warning", message, self.table.label, remedy))

    def series(
        self, columns: dict[int, str], analytes: Analytes, values: Array | None = None
    ) -> list[Series]:
        """The series in these columns, less empty cells. ``values`` stands in for the cells."""
        parts = []
        for column, name in columns.items():
            part = {key: self._cells(key) for key in _LABELS}
            part["analyte"] = [canonical_analyte(a) or name or UNNAMED for a in part["analyte"]]
            if len(columns) > 1 and not name:
                part["individual"] = [self.table.names[column]] * len(self.table)
            value = self.table.numbers(column) if values is None else values
            parts.append(pd.DataFrame(part).assign(value=value, column=column))
        long = pd.concat(parts).dropna(subset="value")
        known = list(long["analyte"].unique())
        if not known:
            raise InputError("There are no readings.", self.table.label, "Add them.")
        # A lone header such as 'PCI' or 'signal' need not be the analyte's name.
        lone = len(known) == 1 and self._labels["analyte"] is None and not is_element(known[0])
        if lone and analytes:
            name = analytes if isinstance(analytes, str) else analytes[0]
            long["analyte"] = canonical_analyte(name)
        else:
            long = long[long["analyte"].isin(choose(analytes, known))]
        return [
            Series(
                analyte,
                group,
                ", ".join(w for w in (self.table.label, analyte, group) if w not in ("", UNNAMED)),
                bool(rows["synthetic"].str.lower().isin(("true", "yes", "1")).any()),
                rows.index.to_numpy(),
                rows["column"].to_numpy(),
                rows["value"].to_numpy(),
                rows["individual"].to_numpy(str),
            )
            for (analyte, group), rows in long.groupby(["analyte", "group"], sort=False)
        ]

    def _cells(self, key: str) -> list[str]:
        if (column := self._labels[key]) is None:
            return [""] * len(self.table)
        cells = self.table.columns[column]
        if key != "synthetic":
            blank = [i for i, cell in enumerate(cells) if not cell]
            self.table.refuse(column, [(i, "This cell is empty.", "Fill it in.") for i in blank])
        return ["" if key == "synthetic" and is_missing(cell) else cell for cell in cells]


def _is_unit(header: str) -> bool:
    return looks_like_unit(header) and not is_element(header)


def require_positive(table: Table, series: Series, remedy: str) -> None:
    """The error models work on logarithms."""
    for column in np.unique(series.columns):
        bad = series[(series.value <= 0) & (series.columns == column)]
        faults = [
            (int(row), f"The reading {value:g} is not above zero.", remedy)
            for row, value in zip(bad.rows, bad.value, strict=True)
        ]
        table.refuse(int(column), faults)


def membership(*labels: NDArray) -> Array | None:
    """Which readings each animal gave, or None where no animal was counted twice."""
    _, animal = np.unique(np.column_stack(labels).astype(str), axis=0, return_inverse=True)
    matrix = (animal.ravel() == np.arange(animal.max() + 1)[:, None]).astype(float)
    return matrix if labels[0][0] and 1 < len(matrix) < animal.size else None


def series_name(analyte: str, group: str = "") -> str:
    """An analyte and group, without whichever the table did not name."""
    return ", ".join(word for word in (analyte, group) if word not in ("", UNNAMED))
