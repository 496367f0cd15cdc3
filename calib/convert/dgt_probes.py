"""Raw DGT probe results to a water table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.errors import InputError, suggest
from calib.folders.writing import write_new
from calib.kinetics import dgt
from calib.kinetics.exposure import Array
from calib.study.analytes import analyte_key
from calib.study.data_settings import DataSettings, check
from calib.study.reading.audit.control_rows import refuse_non_samples
from calib.study.reading.layout import ANALYTE, COMPANIONS, Slot, companion, find_slots
from calib.study.reading.qualifiers import Limits, flagged_rows, read_cell
from calib.study.reading.selection import GROUPS, SITE
from calib.tables.cells import inert
from calib.tables.dates import EXCEL_EPOCH, DateOrder
from calib.tables.findings import Log
from calib.tables.names import name_key
from calib.tables.table import Table, number_remedy, read_table
from calib.tables.timeline import Timeline, find_interval
from calib.tables.unit_spelling import spell
from calib.tables.units import split_quantity, unit_factor

if TYPE_CHECKING:
    import pandas as pd

# Each input's column names, its unit (None for a pure number), and the range of real probes.
INPUTS: dict[str, tuple[tuple[str, ...], str | None, float, float]] = {
    "diffusion": (("D", "diffusion", "diffusion coefficient"), "cm2/s", 1e-8, 1e-4),
    "diffusion_25": (("D25", "diffusion 25"), "cm2/s", 1e-8, 1e-4),
    "temperature": (("temperature", "temp", "T"), None, -2, 45),
    "blank": (("blank",), None, -np.inf, np.inf),
    "acid_volume": (("acid volume", "eluent volume", "V acid"), "L", 1e-6, 1),
    "gel_volume": (("gel volume", "resin volume", "V gel"), "L", 0, 0.1),
    "elution_factor": (("elution factor", "fe"), None, 0.01, 1),
    "dilution": (("dilution", "dilution factor"), None, 1, 1e6),
    "thickness": (("thickness", "delta g", "Δg"), "cm", 1e-3, 1),
    "area": (("area",), "cm2", 0.01, 1000),
}
_MEASURED = ("mass", "eluate", "eluate concentration", "Ce", "value", "concentration", "result")
_SCALED = re.compile(r"(?i)(?:[x×]? ?10\^?|1?e)[-−⁻][6⁶]\s*(.+)")


def dgt_water(
    file: str | Path,
    out: str | Path | None = None,
    *,
    sheet: str | None = None,
    time_unit: str | None = None,
    date_order: DateOrder | None = None,
    **inputs: str | float | Mapping[str, str | float] | None,
) -> "pd.DataFrame":
    """Convert DGT probe results to time-weighted mean concentrations in water.

    Parameters
    ----------
    file
        A table with start and end, and masses (such as ng) or eluate levels (such as µg/L).
    out
        A folder in which to write ``water.csv``, which must not exist yet.
    **inputs
        Values that the table has no column for: ``diffusion`` or ``diffusion_25``,
        ``temperature`` (°C), ``blank``, ``acid_volume``, ``gel_volume``, ``elution_factor``,
        ``dilution``, ``thickness`` and ``area``. Each is text with a unit, a pure number, or a
        dict of those by analyte.

    Returns
    -------
    pandas.DataFrame
        A long water table that a study can read. ``attrs["findings"]`` holds notes and warnings.
    """
    import pandas as pd

    for name in inputs.keys() - INPUTS.keys():
        raise InputError(f"Unknown input '{name}'.", "dgt", suggest(name, INPUTS))
    order = check(DataSettings, {"date_order": date_order}, "dgt").date_order
    table = read_table(file, sheet)
    # In a wide table, Fe is iron.
    if table.find(*ANALYTE) is None:
        names = ("elution factor" if name == "fe" else name for name in table.names)
        table = replace(table, names=tuple(names))
    log = Log(table.findings)
    timeline = Timeline(log, (time_unit,), EXCEL_EPOCH, order)
    timeline.learn_order(table)
    times, days = _deployments(table, timeline)
    refuse_non_samples(table)
    # Without its labels, probes from different places would pass for replicates.
    labels = {"site": table.find(*SITE), **{name: table.find(name) for name in (*GROUPS, "depth")}}
    times = {name: table.columns[c] for name, c in labels.items() if c is not None} | times
    slots = _slots(table, log)
    for name, given in inputs.items():
        for analyte in given if isinstance(given, Mapping) else ():
            if analyte_key(analyte) not in slots:
                remedy = suggest(analyte, [slot.name for slot in slots.values()])
                log.error(f"The table has no {analyte}.", name, remedy)
    parts = []
    for slot in slots.values():
        with log.catching():
            rows, value, censored = _Probes(table, slot, inputs, log).convert(days)
            part = {name: [cells[row] for row in rows] for name, cells in times.items()}
            results = {"analyte": slot.name, "value": value, "unit": "ug/L", "censored": censored}
            parts.append(pd.DataFrame({**part, **results}))
    findings = log.checked()
    frame = pd.concat(parts, ignore_index=True)
    if out is not None:
        write_new(out, {"water.csv": water_csv(frame)})
    frame.attrs["findings"] = tuple(findings)
    return frame


def water_csv(frame: "pd.DataFrame") -> str:
    return frame.map(inert).to_csv(index=False, float_format="%.10g", lineterminator="\n")


def _deployments(table: Table, timeline: Timeline) -> tuple[dict[str, Any], Array]:
    """The start and end columns to write, and each deployment's length in days."""
    interval = find_interval(table)
    if interval is None:
        remedy = "Name them start and end, or deployed and retrieved."
        raise InputError("The times of deployment and retrieval are missing.", table.label, remedy)
    start, end = timeline.interval(table, *interval)
    if not timeline.has_dates(table, interval[0]):
        return {"start (d)": start, "end (d)": end}, end - start
    stamps = ([m and m.isoformat(" ") for m in timeline.moments(table, when)] for when in interval)
    return dict(zip(("start", "end"), stamps, strict=True)), end - start


def _slots(table: Table, log: Log) -> dict[str, Slot]:
    """The analytes, seen through a table whose inputs are hidden and whose results are plain."""
    aliases = [name_key(a) for names, *_ in INPUTS.values() for a in names if a != "fe"]
    long = table.find(*ANALYTE) is not None
    measured = table.require(*_MEASURED) if long else None
    bare = [re.sub(r"(?i)[\s_]+(mass|eluate)$", "", name) for name in table.names]
    inputs = {text for n in ("", *map(name_key, bare)) for a in aliases for text in (n + a, a + n)}
    names, units = [], list(table.header_units)
    for column, name in enumerate(bare):
        hidden = name_key(name) in inputs or (long and name_key(name) in map(name_key, _MEASURED))
        names.append("value" if column == measured else "" if hidden else name)
        if not long and table.unit(column):
            units[column] = "ug/L"
    return find_slots(replace(table, names=tuple(names), header_units=tuple(units)), "water", log)


@dataclass(frozen=True)
class _Probes:
    """One analyte's probes."""

    table: Table
    slot: Slot
    given: Mapping[str, Any]
    log: Log

    def convert(self, days: Array) -> tuple[list[int], Array, list[bool]]:
        """The rows that have a result, their level in µg/L, and which are non-detects."""
        table, column = self.table, self.slot.columns[0]
        if len(self.slot.columns) > 1:
            raise InputError(f"{self.slot.name} has several columns.", table.label, "Keep one.")
        rows, values, censored = self._results()
        if not rows:
            return rows, values, censored
        fault = "This probe has no times, or does not end after it starts.", "Check its times."
        table.refuse(None, [(row, *fault) for row in rows if not days[row] > 0])
        place = table.place(column=column)
        mass = self._mass(values, [self._unit(row) for row in rows], rows, place)
        blank = self._blank(rows)
        # A limit stays an upper bound only if nothing is taken off it.
        mass = np.where(censored, mass, mass - blank)
        if np.any(mass < 0):
            self.log.warn("Some results are below the blank, so are negative.", place)
        thickness, area = (
            self.need("thickness", rows, dgt.THICKNESS),
            self.need("area", rows, dgt.AREA),
        )
        return (
            rows,
            dgt.concentration(mass, days[rows], self._diffusion(rows), thickness, area),
            censored,
        )

    def _unit(self, row: int) -> str:
        table, column = self.table, self.slot.columns[0]
        unit_column = companion(table, self.slot, COMPANIONS["unit"])[0]
        cell = "" if unit_column is None else table.columns[unit_column][row]
        unit, place = table.unit(column) or cell, table.place(column=column)
        if not unit:
            remedy = "Put it in the header: ng for a mass, or ug/L for an eluate."
            raise InputError("These results have no unit.", place, remedy)
        if cell and spell(cell) != spell(unit):
            message = f"Read in {unit}, although the unit column says {cell}."
            self.log.warn(message, place, "Correct whichever is wrong.")
        return unit

    def _results(self) -> tuple[list[int], Array, list[bool]]:
        table, column = self.table, self.slot.columns[0]
        flagged = flagged_rows(table, self.slot, self.log)
        limits = Limits(table, self.slot)
        rows, values, censored, faults = [], [], [], []
        for row in self.slot.rows:
            try:
                value, below = read_cell(table.columns[column][row], table.decimal)
                if (value is None) if below else (row in flagged):
                    value, unit = limits.of(row, value, flagged.get(row, ""))
                    if value and unit:
                        here = table.place(row, column)
                        value *= unit_factor(unit, self._unit(row), place=here)
            except ValueError as error:
                faults.append((row, str(error), number_remedy(error)))
                continue
            below |= row in flagged
            if below and not (value and value > 0):
                faults.append((row, "This non-detect has no limit.", "Write it like <0.05."))
            elif value is not None:
                rows.append(row)
                values.append(value)
                censored.append(below)
        table.refuse(column, faults)
        return rows, np.array(values), censored

    def _mass(self, values: Array, units: list[str], rows: list[int], place: str) -> Array:
        """Micrograms on the resin, from masses or from eluate levels."""
        known = spell(units[0], self.slot.name)
        is_mass = known and len(known.terms) == 1 and known.terms[0][0].endswith(("g", "mol"))
        target = "ug" if is_mass else "ug/L"
        values = values * [
            unit_factor(u, target, place=place, analyte=self.slot.name) for u in units
        ]
        if is_mass:
            return values
        names = ("acid_volume", "gel_volume", "elution_factor")
        eluate = values * self.need("dilution", rows, 1.0)
        return dgt.eluted_mass(eluate, *(self.need(name, rows) for name in names))

    def _blank(self, rows: list[int]) -> Array | float:
        column, text = self._source("blank")
        if column is not None:
            values, unit = self._numbers(column, rows), self.table.unit(column) or ""
            place = self.table.place(column=column)
            if not unit:
                raise InputError("The blank has no unit.", place, "Put it in the header.")
        elif text is not None:
            place = "blank"
            number, unit = split_quantity(text, "ng", place=place)
            values = np.full(len(rows), number)
        else:
            self.log.note("No blank is given, so none is subtracted.", self.table.label)
            return 0.0
        return self._mass(values, [unit] * len(rows), rows, place)

    def _diffusion(self, rows: list[int]) -> Array:
        at_site, at_25 = (self._source(n) != (None, None) for n in ("diffusion", "diffusion_25"))
        if at_site == at_25:
            raise InputError(
                f"{self.slot.name} needs exactly one diffusion coefficient.",
                self.table.label,
                "Give a column 'D (cm2/s)' or --diffusion for the deployment temperature, or "
                "'D25 (cm2/s)' or --diffusion-25 for 25 °C.",
            )
        if at_25:
            return dgt.diffusion_at(self.need("diffusion_25", rows), self.need("temperature", rows))
        if self._source("temperature") != (None, None):
            message = "D is taken to be at the deployment temperature, and is not scaled."
            self.log.note(message, self.table.label, "If it is for 25 °C, give it as D25.")
        return self.need("diffusion", rows)

    def _source(self, name: str) -> tuple[int | None, str | None]:
        """An input's column or its given text."""
        aliases = INPUTS[name][0]
        if self.table.find(*ANALYTE) is None:
            aliases = tuple(alias for alias in aliases if alias != "fe")
        column, own = companion(self.table, self.slot, aliases)
        given = self.given.get(name)
        if isinstance(given, Mapping):
            given = {analyte_key(k): v for k, v in given.items()}.get(analyte_key(self.slot.name))
        if column is not None and given is not None:
            place = self.table.place(column=column)
            raise InputError(f"{name} is also given as an option.", place, "Give only one.")
        if name in ("diffusion", "diffusion_25", "blank") and (column is not None and not own):
            self.log.warn("This column is used for every analyte.", self.table.place(column=column))
        return column, None if given is None else str(given)

    def _numbers(self, column: int, rows: list[int]) -> Array:
        return self.table.take(rows).numbers(column, required=True)

    def need(self, name: str, rows: list[int], default: float | None = None) -> Array:
        """An input for each row, in its unit and within the range of real probes."""
        aliases, unit, low, high = INPUTS[name]
        column, text = self._source(name)
        place = name if column is None else self.table.place(column=column)
        if column is not None:
            values, stated = self._numbers(column, rows), self.table.unit(column)
        elif text is not None:
            number, stated = split_quantity(text, unit or "", place=place, bare=unit is None)
            values = np.full(len(rows), number)
        elif default is not None:
            return np.full(len(rows), default)
        else:
            remedy = f"Add a column '{aliases[0]}', or give --{name.replace('_', '-')}."
            raise InputError(f"{name} is needed but not given.", self.table.label, remedy)
        if unit:
            if not stated:
                remedy = f"Put it in the header, as in '{aliases[0]} ({unit})'."
                raise InputError("These values have no unit.", place, remedy)
            if scaled := _SCALED.fullmatch(stated):
                values, stated = values * 1e-6, scaled[1]
            values = values * unit_factor(stated, unit, place=place)
        elif stated == "%" and name == "elution_factor":
            values = values / 100
        elif stated and not re.fullmatch(r"(?i)(?:[°º]|deg)? ?C|℃|-", stated):
            raise InputError(f"'{stated}' cannot be used.", place, "Give °C, or a pure number.")
        if len(odd := values[(values < low) | (values > high)]):
            message = f"{name} is {odd[0]:g}, outside {low:g} to {high:g} {unit or ''}".strip()
            raise InputError(f"{message}.", place, "Check the value and its unit.")
        return values
