"""The rows and columns of a table that a source asks for."""

import re
from collections.abc import Mapping
from dataclasses import replace

from calib.errors import InputError, suggest
from calib.tables.findings import Log
from calib.tables.names import name_key
from calib.tables.table import Table
from calib.tables.unit_spelling import split_header

SITE = ("site", "station", "site name", "site id")
MEDIUM = ("table", "medium", "matrix", "route", "compartment", "sample type")
GROUPS = (
    *("treatment", "dose", "group", "location", "tank", "cage"),
    *("species", "organ", "tissue", "fraction", "type"),
)
_STATISTIC = re.compile(r"(?i)mean|average|avg|median|s\.?d\.?|std|stdev|s\.?e\.?m\.?|%?rsd|cv")
_CONTROL = re.compile(r"(?i)(?:\w+ )?(?:blank|blk|crm|srm|qc|spiked?)(?:[\s_-]*\d+)?")
_LABEL = re.compile(r"(?:rep|replicate|sample|probe|stat|statistic|sampletype)?(?:id|no|name)?")


def renamed(table: Table, columns: Mapping[str, str]) -> Table:
    """The table with other column names. An empty name takes a column out."""
    names, units = list(table.names), list(table.header_units)
    for old, new in columns.items():
        column = _column(table, old, "columns")
        names[column], unit = split_header(new)
        units[column] = units[column] or unit
    return replace(table, names=tuple(names), header_units=tuple(units))


def _column(table: Table, name: str, key: str) -> int:
    column = table.find(name, split_header(name)[0])
    if column is None:
        message = f"'{key}' names a column '{name}' that the table lacks."
        raise InputError(message, table.label, suggest(name, table.names))
    return column


class Selector:
    """Chooses rows of one table for any number of sites, and knows which sites nobody took."""

    def __init__(self, table: Table):
        self.table = table
        self._groups: dict[int, dict[str, list[int]]] = {}
        self._taken: set[str] = set()

    def labels(self, column: int) -> dict[str, str]:
        """The distinct entries of a column, by their key."""
        cells = self.table.columns[column]
        return {key: cells[rows[0]] for key, rows in self._grouped(column).items()}

    def _grouped(self, column: int) -> dict[str, list[int]]:
        if column not in self._groups:
            groups = self._groups[column] = {}
            for index, cell in enumerate(self.table.columns[column]):
                groups.setdefault(name_key(cell), []).append(index)
        return self._groups[column]

    def select(
        self, site: str | None, kind: str, where: Mapping[str, str | int], log: Log
    ) -> Table:
        """The rows of one site and one kind of table. With no ``site``, there must be only one."""
        table = self.table
        wanted = {_column(table, name, "where"): str(label) for name, label in where.items()}
        site_column = table.find(*SITE)
        for column, label in ((site_column, site), (table.find(*MEDIUM), kind)):
            if column is None or column in wanted:
                continue
            labels = self.labels(column)
            if label is None and len(labels) > 1:
                message = f"The table holds several sites: {', '.join(labels.values())}."
                raise InputError(message, table.place(column=column), "Keep or name one.")
            if label is not None and (column == site_column or len(labels) > 1):
                wanted[column] = label
        rows: set[int] | None = None
        for column, label in wanted.items():
            matching = self._matching(column, label, strict=column == site_column)
            rows = set(matching) if rows is None else rows.intersection(matching)
        if site_column in wanted:
            self._taken.add(name_key(wanted[site_column]))
        if rows is not None:
            if not rows:
                raise InputError(
                    f"No row is for {' and '.join(wanted.values())}.", table.label, "Check 'where'."
                )
            table = table.take(sorted(rows))
        _warn_of_pooling(table, log)
        refuse_non_samples(table)
        return table

    def _matching(self, column: int, label: str, strict: bool) -> list[int]:
        table, groups = self.table, self._grouped(column)
        if strict:
            fault = "This cell is empty.", "Fill it in on every row; merged cells leave gaps."
            table.refuse(column, [(index, *fault) for index in groups.get("", [])])
        if name_key(label) not in groups:
            labels = list(self.labels(column).values())
            raise InputError(
                f"No row is for '{label}'. The column has: {', '.join(labels[:12])}.",
                table.place(column=column),
                f'Choose rows with where = {{ "{table.names[column]}" = "{labels[0]}" }}.',
            )
        return groups[name_key(label)]

    def report_unused(self, log: Log) -> None:
        """Warn of rows whose site is not in the study, as a misspelt one would be."""
        if not self._taken:
            return
        column = self.table.require(*SITE)
        if unused := [text for key, text in self.labels(column).items() if key not in self._taken]:
            log.warn(
                f"Rows for {', '.join(unused[:12])} belong to no site of the study.",
                self.table.place(column=column),
                "Check the spelling, if they should be read.",
            )


def refuse_non_samples(table: Table) -> None:
    """Means, SDs and blanks among the samples would be read as replicates."""
    for column, name in enumerate(table.names):
        cells = table.columns[column]
        if name and _LABEL.fullmatch(name_key(name)) and len(labels := set(cells)) > 1:
            odd = {
                text for text in labels if _STATISTIC.fullmatch(text) or _CONTROL.fullmatch(text)
            }
            remedy = f'Remove the row. If it is a sample, give columns = {{ "{name}" = "" }}.'
            faults = [
                (index, f"'{cell}' is not a sample.", remedy)
                for index, cell in enumerate(cells)
                if cell in odd
            ]
            table.refuse(column, faults)


def _warn_of_pooling(table: Table, log: Log) -> None:
    for column, name in enumerate(table.names):
        if name_key(name) in GROUPS:
            labels = sorted({cell.casefold() for cell in table.columns[column] if cell})
            if 1 < len(labels) < len(table):
                log.warn(
                    f"Rows for {', '.join(labels[:6])} are pooled as replicates.",
                    table.place(column=column),
                    f'If they differ in kind, choose with where = {{ "{name}" = "{labels[0]}" }}.',
                )
