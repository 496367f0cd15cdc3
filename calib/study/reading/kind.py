"""What a kind of table holds, which is all that the reader needs to know of it."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from calib.study.analytes import analyte_key, canonical_analyte
from calib.study.reading.layout import ANALYTE, COMPANIONS, Slot, value_columns
from calib.study.routes import ROUTES
from calib.tables.names import name_key
from calib.tables.table import Table
from calib.tables.unit_spelling import spell

# Each role, with the names that its column may have.
Columns = Mapping[str, tuple[str, ...]]

INDIVIDUAL = "individual"
_WEIGHT = re.compile(r"(?i)weight|mass|wt\b|^[dw]w$")
_AMOUNT = re.compile(r"(?i)[\s_]+(?:mass|eluate)$")


@dataclass(frozen=True, eq=False)
class Kind:
    """The declaration of a kind of table.

    Its values are those of analytes, in a wide or a long layout, unless it lists ``quantities``.
    """

    name: str
    # Samples are taken at one time. Exposure is given at times, or over periods.
    times: Literal["samples", "exposure", "none"] = "samples"
    # Without it only differences between times matter, so dates need no start.
    day_zero: bool = True
    # The label of its rows in a table that sites and media share. With none, it takes every row.
    medium: str | None = None
    # The names of a column that holds the values, whatever else the table has.
    values: tuple[str, ...] = ()
    # Columns of values that belong to no analyte, such as weights or rate constants.
    quantities: Columns = field(default_factory=dict)
    # Numbers that describe a row, such as its exposure. Each analyte may have its own column.
    inputs: Columns = field(default_factory=dict)
    # Columns that name a row's group or its individual.
    labels: Columns = field(default_factory=dict)
    # In an experiment a column of labels is likely a treatment, whatever its name.
    experiment: bool = False
    # Whether rows of blanks are kept apart to be subtracted, rather than left out.
    blanks: bool = False

    @classmethod
    def of_medium(cls, name: str) -> "Kind":
        """Concentrations in tissue, or in a route of exposure."""
        return cls(name, "exposure" if name in ROUTES else "samples", medium=name)

    def declared(self, table: Table) -> dict[int, str]:
        """The role of each column of inputs or of labels."""
        roles = _found(table, self.labels)
        owners = {name_key(n) for name in table.names for n in (name, _owner(name))} - {""}
        for role, aliases in self.inputs.items():
            own = [text for o in owners for a in aliases for text in (f"{o} {a}", f"{a} {o}")]
            roles |= dict.fromkeys(table.find_all(*own), role)
        return roles | _found(table, self.inputs)

    def prepared(self, table: Table, declared: Collection[int]) -> Table:
        """The table with its declared columns set aside, so that none passes for an analyte."""
        table = replace(table, aside=table.aside | frozenset(declared))
        own = _found(table, self.quantities)
        if not own or not value_columns(hidden(table, {*table.aside, *own}), ()):
            return table
        # Beside concentrations, a column of flags or units is about those.
        shared = table.find_all(*(name for names in COMPANIONS.values() for name in names))
        return replace(hidden(table, shared), aside=table.aside | frozenset(shared))

    def as_concentrations(self, table: Table) -> Table:
        """The table as the search for analytes is to see it."""
        if self.medium and not self.inputs and not self.labels:
            return table
        table = hidden(table, table.aside)
        names, units = list(table.names), list(table.header_units)
        for column, name in enumerate(table.names):
            if _is_amount(table.unit(column)) and not _WEIGHT.search(bare := _AMOUNT.sub("", name)):
                names[column], units[column] = bare, "ug/L"
        return replace(table, names=tuple(names), header_units=tuple(units))

    def named_values(self, table: Table) -> Table:
        """With a column that is named for the values, no other holds any."""
        if (column := table.find(*self.values)) is None:
            return table
        others = set(range(len(table.names))) - {column, *table.find_all(*ANALYTE)}
        return hidden(table, others).with_name(column, "value")

    def quantity_slots(self, table: Table) -> dict[str, Slot]:
        found = _found(table, self.quantities)
        if not found:
            table.require(*next(iter(self.quantities.values())))
        rows, alone = range(len(table)), len(found) == 1
        return {analyte_key(name): Slot(name, (at,), rows, alone) for at, name in found.items()}


def hidden(table: Table, columns: Collection[int]) -> Table:
    """The table with no names for these columns."""
    names = ("" if column in columns else name for column, name in enumerate(table.names))
    return replace(table, names=tuple(names))


def _found(table: Table, columns: Columns) -> dict[int, str]:
    return {at: role for role, names in columns.items() if (at := table.find(*names)) is not None}


def _owner(name: str) -> str:
    return canonical_analyte(_AMOUNT.sub("", name))


def _is_amount(unit: str | None) -> bool:
    """Whether a unit is that of a mass or an activity, as on a probe or in a whole animal."""
    known = spell(unit) if unit else None
    terms = known.terms if known else ()
    return len(terms) == 1 and terms[0][0].endswith(("g", "mol", "Bq", "Ci", "pm"))
