"""What turns a DGT probe's result into a concentration, from columns, blank rows or options."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.errors import InputError
from calib.kinetics.exposure import Array
from calib.kinetics.inputs import dgt
from calib.study.analytes import analyte_key
from calib.study.reading.audit.control_rows import names_a_blank
from calib.study.reading.dataset import Dataset
from calib.study.reading.series import Series
from calib.tables.names import name_key
from calib.tables.table import Table
from calib.tables.unit_spelling import spell
from calib.tables.units import split_quantity, unit_factor


@dataclass(frozen=True)
class Input:
    """The names of its column, its unit (None for a pure number), and the range of real probes."""

    names: tuple[str | re.Pattern[str], ...]
    unit: str | None
    low: float = -np.inf
    high: float = np.inf


def _blanks(kinds: str) -> re.Pattern[str]:
    words = r"(?:blanks?|blk|blancs?|blindwert|blindprobe)"
    suffix = r"(?:[\s_.#-]*(?:\d+|[a-e]|mass|eluate|probe|mean|terrain|de terrain))?"
    return re.compile(rf"(?i)(?:{kinds})[\s_.-]*{words}{suffix}")


# The last name of each is the one that a message asks for.
INPUTS = {
    "diffusion": Input(("diffusion", "diffusion coefficient", "D gel", "D"), "cm2/s", 1e-8, 1e-4),
    "diffusion_25": Input(("diffusion 25", "D25"), "cm2/s", 1e-8, 1e-4),
    "temperature": Input(
        ("water temperature", "water temp", "temp", "T", "temperature"), None, -2, 45
    ),
    # A field blank has been through all that a laboratory's blank has.
    "blank": Input((_blanks("field|feld|trip"), _blanks(r"|[^\W\d]{3,}"), "FB", "blank"), None),
    "acid_volume": Input(("eluent volume", "V acid", "acid volume"), "L", 1e-6, 1),
    "gel_volume": Input(("resin volume", "resin gel volume", "V gel", "gel volume"), "L", 0, 0.1),
    "elution_factor": Input(
        (re.compile("fe|f_e"), "elution efficiency", "elution factor"), None, 0.01, 1
    ),
    "dilution": Input(("dilution factor", "dil factor", "DF", "dil", "dilution"), None, 1, 1e6),
    "thickness": Input(
        ("delta g", "Δg", "diffusive layer thickness", "diffusion layer thickness")
        + ("total thickness", "thickness"),
        "cm",
        1e-3,
        1,
    ),
    "area": Input(
        ("window area", "exposure area", "exposed area", "surface area", "area"), "cm2", 0.01, 1000
    ),
}
# The layers that add up to the thickness.
_LAYERS = {
    "gel_thickness": Input(
        ("diffusive gel thickness", "diffusion gel thickness", "hydrogel thickness")
        + ("gel thickness",),
        "cm",
        1e-3,
        1,
    ),
    "filter_thickness": Input(
        ("membrane thickness", "filter membrane thickness", "filter thickness"), "cm", 0, 0.1
    ),
}
_DURATION = ("deployment duration", "deployment period", "exposure time", "duration")
COLUMNS_ONLY = {**_LAYERS, "duration": Input(_DURATION, "d", 0)}
_SCALED = re.compile(r"(?i)(?:[x×]? ?10\^?|1?e)[-−⁻][6⁶]\s*(.+)")


@dataclass(frozen=True)
class Probes:
    """One analyte's probes. Each array follows the order of its ``results``."""

    dataset: Dataset
    results: Series
    given: Mapping[str, Any]

    def concentrations(self) -> Array:
        """In µg/L, as a mean over each deployment. That of a non-detect is its limit."""
        results, written = self.results, self.results.written
        days = written.end - written.start
        fault = "This probe does not end after it starts.", "Check its times."
        self.dataset.table.refuse(None, [(row, *fault) for row in results.at[days <= 0]])
        self._compare_durations(days)
        mass = self._mass(results.in_first_unit(), results.unit, results.place)
        # A limit stays an upper bound only if nothing is taken off it.
        mass = np.where(written.censored, mass, mass - self._blank())
        if np.any(mass < 0):
            self.dataset.log.warn(
                "Some results are below the blank, so are negative.", results.place
            )
        area = self._need("area", dgt.AREA)
        return dgt.concentration(mass, days, self._diffusion(), self._thickness(), area)

    def _compare_durations(self, days: Array) -> None:
        table, column = self.dataset.table, self.dataset.column("duration")
        if column is None or not table.unit(column):
            return
        with suppress(InputError):
            if len(off := self.results.at[np.abs(self._need("duration") / days - 1) > 0.05]):
                message = f"In row {table.numbered(off)}, this is not the time from start to end."
                remedy = "Those times are used. Correct them, or give them a time of day."
                self.dataset.log.warn(message, table.place(column=column), remedy)

    def _mass(self, values: Array, unit: str, place: str) -> Array:
        """Micrograms on the resin, from masses or from eluate levels."""
        if not unit:
            remedy = "Put it in the header: ng for a mass, or ug/L for an eluate."
            raise InputError("These values have no unit.", place, remedy)
        analyte = self.results.analyte
        known = spell(unit, analyte)
        if known and len(known.terms) == 1 and known.terms[0][0].endswith(("g", "mol")):
            return values * unit_factor(unit, "ug", place=place, analyte=analyte)
        eluate = values * unit_factor(unit, "ug/L", place=place, analyte=analyte)
        volumes = map(self._need, ("acid_volume", "gel_volume", "elution_factor"))
        return dgt.eluted_mass(eluate * self._need("dilution", 1.0), *volumes)

    def _blank(self) -> Array | float:
        """The mass to take off each probe."""
        dataset, results = self.dataset, self.results
        (columns, text), rows = self._source("blank"), dataset.blanks(results)
        if rows and (columns or text):
            message = "The table has rows of blanks, and another blank is given too."
            raise InputError(message, dataset.table.label, "Give only one.")
        if text is not None:
            number, unit = split_quantity(text, "ng", place="blank")
            return self._mass(np.full(len(results.at), number), unit, "blank")
        if rows:
            table, blanks = rows
            return self._mass(self._matched(table, blanks), blanks.unit, blanks.place)
        found = list(filter(None, (dataset.input(column, results) for column in columns)))
        if not found:
            dataset.log.note("No blank is given, so none is subtracted.", dataset.table.label)
            return 0.0
        masses = []
        for blanks in found:
            values = self._blank_values(blanks)
            own = blanks.by_row(values, len(dataset.table))[results.at]
            if np.isnan(own).any():
                dataset.log.note(
                    "A probe with no blank takes the mean of the others.", blanks.place
                )
            masses.append(
                self._mass(np.where(np.isnan(own), values.mean(), own), blanks.unit, blanks.place)
            )
        return np.mean(masses, axis=0)

    def _blank_values(self, blanks: Series) -> Array:
        if blanks.written.censored.any():
            message = "A blank that was not detected is taken as half its limit."
            self.dataset.log.note(message, blanks.place)
        return blanks.in_first_unit() * np.where(blanks.written.censored, 0.5, 1)

    def _matched(self, rows: Table, blanks: Series) -> Array:
        """For each probe, the mean of the blanks of its site and deployment, or else of all."""
        dataset, values = self.dataset, self._blank_values(blanks)
        labels = [
            " ".join(filter(names_a_blank, (c[row] for c in rows.columns))) for row in blanks.at
        ]
        from_field = np.array(
            [bool(re.search("(?i)field|feld|terrain|trip", text)) for text in labels]
        )
        usable = from_field if from_field.any() else ~from_field
        chosen = np.tile(usable, (len(self.results.at), 1))
        for column in (dataset.column("site"), dataset.when[0].column):
            if column is not None:
                own = np.array(
                    [name_key(dataset.table.columns[column][i]) for i in self.results.at]
                )
                same = chosen & (
                    own[:, None] == [name_key(rows.columns[column][i]) for i in blanks.at]
                )
                chosen = np.where(same.any(axis=1, keepdims=True), same, chosen)
        message = (
            f"The blanks in row {rows.numbered(blanks.at[chosen.any(axis=0)])} are subtracted."
        )
        dataset.log.note(message, rows.label)
        return chosen @ values / chosen.sum(axis=1)

    def _diffusion(self) -> Array:
        label = self.dataset.table.label
        if self._has("diffusion") == self._has("diffusion_25"):
            raise InputError(
                f"{self.results.analyte} needs exactly one diffusion coefficient.",
                label,
                "Give a column 'D (cm2/s)' or --diffusion for the deployment temperature, or "
                "'D25 (cm2/s)' or --diffusion-25 for 25 °C.",
            )
        if self._has("diffusion_25"):
            return dgt.diffusion_at(self._need("diffusion_25"), self._need("temperature"))
        if self._has("temperature"):
            message = "D is taken to be at the deployment temperature, and is not scaled."
            self.dataset.log.note(message, label, "If it is for 25 °C, give it as D25.")
        return self._need("diffusion")

    def _thickness(self) -> Array:
        """Of the gel and the filter together."""
        table, log = self.dataset.table, self.dataset.log
        gel, filters = (self._source(name)[0] for name in _LAYERS)
        if self._has("thickness") or not (gel or filters):
            for column in (*gel, *filters):
                message = "This column is not used, since the whole thickness is given."
                log.note(message, table.place(column=column))
            return self._need("thickness", dgt.THICKNESS)
        if not filters:
            log.warn(
                "This is read as the whole thickness of the diffusive layer, with no filter.",
                table.place(column=gel[0]),
                "If a filter lay over the gel, add a column 'filter thickness (mm)', or give the "
                "sum as --thickness. If it is the sum, name the column 'thickness'.",
            )
        return self._need("gel_thickness") + self._need("filter_thickness", 0.0)

    def _has(self, name: str) -> bool:
        columns, text = self._source(name)
        return bool(columns) or text is not None

    def _source(self, name: str) -> tuple[list[int], str | None]:
        """An input's columns or its given text."""
        columns, own = self.dataset.input_columns(name, self.results)
        given = self.given.get(name)
        if isinstance(given, Mapping):
            by_key = {analyte_key(analyte): text for analyte, text in given.items()}
            given = by_key.get(analyte_key(self.results.analyte))
        for column in columns:
            place = self.dataset.table.place(column=column)
            if given is not None:
                raise InputError(f"{name} is also given as an option.", place, "Give only one.")
            if name in ("diffusion", "diffusion_25", "blank") and not own:
                self.dataset.log.warn("This column is used for every analyte.", place)
        return columns, None if given is None else str(given)

    def _column(self, column: int) -> tuple[Array, str]:
        table, rows = self.dataset.table, self.results.at
        values, series = np.full(len(table), np.nan), self.dataset.input(column, self.results)
        if series:
            values = series.by_row(
                np.where(series.written.censored, np.nan, series.in_first_unit()), len(table)
            )
        fault = "This cell has no measured value.", "Fill it in or remove the row."
        table.refuse(column, [(row, *fault) for row in np.unique(rows) if np.isnan(values[row])])
        return values[rows], series.unit if series else ""

    def _need(self, name: str, default: float | None = None) -> Array:
        """An input for each probe, in its unit and within the range of real probes."""
        about, table, count = (
            (INPUTS | COLUMNS_ONLY)[name],
            self.dataset.table,
            len(self.results.at),
        )
        (columns, text), unit, words = self._source(name), about.unit, name.replace("_", " ")
        place = table.place(column=columns[0]) if columns else name
        stated: str | None
        if columns:
            values, stated = self._column(columns[0])
        elif text is not None:
            number, stated = split_quantity(text, unit or "", place=place, bare=unit is None)
            values = np.full(count, number)
        elif default is not None:
            return np.full(count, default)
        else:
            option = f", or give --{name.replace('_', '-')}" if name in INPUTS else ""
            remedy = f"Add a column '{about.names[-1]}'{option}."
            raise InputError(f"The {words} is needed but not given.", table.label, remedy)
        if unit:
            if not stated:
                remedy = f"Put it in the header, as in '{about.names[-1]} ({unit})'."
                raise InputError("These values have no unit.", place, remedy)
            if scaled := _SCALED.fullmatch(stated):
                values, stated = values * 1e-6, scaled[1]
            values = values * unit_factor(stated, unit, place=place)
        elif stated == "%" and name == "elution_factor":
            values = values / 100
        elif stated and not re.fullmatch(r"(?i)(?:[°º]|deg)? ?C|℃|-", stated):
            raise InputError(f"'{stated}' cannot be used.", place, "Give °C, or a pure number.")
        if len(odd := values[(values < about.low) | (values > about.high)]):
            message = (
                f"The {words} is {odd[0]:g}, outside {about.low:g} to {about.high:g} {unit or ''}"
            )
            raise InputError(f"{message.strip()}.", place, "Check the value and its unit.")
        return values
