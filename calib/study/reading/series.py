"""One analyte's values in one table: numbers, non-detects, and the unit of each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calib.errors import InputError
from calib.kinetics.exposure import Array
from calib.study.contents import Readings
from calib.study.data_settings import Source
from calib.study.reading.layout import COMPANIONS, Slot, companion
from calib.study.reading.qualifiers import Limits, flagged_rows, read_cell
from calib.study.routes import AQUEOUS
from calib.tables.cells import is_missing, plain_numbers
from calib.tables.findings import Log
from calib.tables.table import Table, number_remedy
from calib.tables.unit_spelling import WeightBasis, basis_in, spell, units_in
from calib.tables.units import amount_of, basis_factor, parse_unit, unit_factor

_MISSING_CODES = (-99, -999, -9999, -99999, -99.9, -999.9)
_STUDY_FILE = ("[units]", "the source")

Unit = tuple[str, WeightBasis | None]


@dataclass(frozen=True, eq=False)
class Series:
    """Values as written. Value i is in ``units[which[i]]``, on row ``rows[i]`` of its file."""

    analyte: str
    label: str
    place: str
    rows: NDArray[np.int32]
    written: Readings
    units: tuple[Unit, ...]
    which: NDArray[np.int32]

    @property
    def amounts(self) -> set[str]:
        return {amount_of(text, place=self.place, analyte=self.analyte) for text, _ in self.units}

    @property
    def bases(self) -> set[WeightBasis | None]:
        return {basis for _, basis in self.units}

    def converted(
        self, unit: str, basis: WeightBasis | None = None, wet_to_dry: float | None = None
    ) -> Readings:
        """The readings in ``unit``, and on ``basis`` where they state another."""
        factors = np.array(
            [
                unit_factor(text, unit, place=self.place, analyte=self.analyte)
                * basis_factor(own, basis, wet_to_dry, place=self.place)
                for text, own in self.units
            ]
        )
        old = self.written
        with np.errstate(over="ignore"):
            value = old.value * factors[self.which]
        if not np.all(np.abs(value) < 1e100):
            raise InputError("A value is too large to be real.", self.place, "Correct it.")
        return Readings(old.start, old.end, value, old.censored)


def read_series(
    table: Table,
    slot: Slot,
    times: tuple[Array, Array],
    *,
    kind: str,
    source: Source,
    default_unit: str | None,
    log: Log,
) -> Series | None:
    """A slot's values in order of time, or None if it has none."""
    column = slot.columns[0]
    place = table.place(column=column)
    if len(slot.columns) > 1:
        raise InputError(
            f"{slot.name} has several columns: {', '.join(table.names[c] for c in slot.columns)}.",
            table.label,
            "Keep one. Replicates go in rows of their own.",
        )
    flagged = flagged_rows(table, slot, log)
    limits = Limits(table, slot, source.detection_limit)
    describing = [companion(table, slot, COMPANIONS[what])[0] for what in ("unit", "basis")]
    cells, at = table.columns[column], np.fromiter(slot.rows, int)
    values = plain_numbers(
        cells if len(at) == len(cells) else [cells[i] for i in slot.rows], table.decimal
    )
    censored, own_units, faults = np.isin(at, list(flagged)), {}, []
    for i in np.flatnonzero(censored | np.isnan(values) | np.isin(values, _MISSING_CODES)):
        index = int(at[i])
        cell, below, values[i] = cells[index], index in flagged, np.nan
        try:
            value, marked = read_cell(cell, table.decimal)
            below |= marked
            if below and not (marked and value is not None):
                value, own_units[index] = limits.of(index, value)
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            faults.append((index, str(error), number_remedy(error)))
            continue
        if below and (value is None or value <= 0):
            remedy = f'Write it like <0.05, or give detection_limit = {{ "{slot.name}" = "0.05 ug/'
            remedy += f'{"L" if kind in AQUEOUS else "g"}" }} beside the file in the study.'
            faults.append((index, f"The non-detect '{cell}' has no detection limit.", remedy))
        elif value in _MISSING_CODES:
            faults.append(
                (index, f"{cell} looks like a code for no value.", "Leave the cell empty.")
            )
        elif value is not None:
            values[i], censored[i] = value, below
    if len({"q" in cells[index].lower() for index, unit in own_units.items() if unit}) > 1:
        message = "One limit is used for values below detection and below quantification."
        log.warn(message, place, "Write each with its own limit, like <0.05.")
    present = ~np.isnan(values)
    kept = at[present]
    spellings, which = _spellings(table, describing, own_units, kept)
    units = []
    with log.catching():
        for unit_cell, basis_cell, own_unit in spellings:
            stated = {
                "the header": table.header_units[column],
                "the unit column": None if is_missing(unit_cell) else unit_cell,
                "the basis column": None if is_missing(basis_cell) else basis_cell,
                "the units row": table.row_units[column],
                "the source's unit": source.unit,
                # A source's own unit is how one table departs from [units].
                f"[units] {kind}": None if source.unit else default_unit,
            }
            if is_missing(unit_cell) and not table.unit(column) and not own_unit:
                _refuse_unit_gaps(table, describing[0], kept)
            text, basis = _settle_unit(stated, table, slot.name, kind, place, log)
            if own_unit:
                text, basis = (
                    own_unit,
                    parse_unit(own_unit, place=place, analyte=slot.name).basis or basis,
                )
            units.append((text, None if kind in AQUEOUS else basis))
    start, end = times[0][kept], times[1][kept]
    table.refuse(column, faults)
    fault = "This row has a value but no time.", "Fill it in on every row; merged cells leave gaps."
    table.refuse(None, [(kept[i], *fault) for i in np.flatnonzero(np.isnan(start + end))])
    if len(units) < len(spellings):
        raise InputError([])
    if not len(kept):
        return None
    order = np.lexsort((end, start))
    written = Readings(start, end, values[present], censored[present])[order]
    rows = np.array(table.rows, np.int32)[kept][order]
    return Series(slot.name, table.label, place, rows, written, tuple(units), which[order])


def _spellings(
    table: Table, describing: list[int | None], own: dict[int, str | None], kept: NDArray[np.int_]
) -> tuple[list[tuple[str, str, str | None]], NDArray[np.int32]]:
    """Each distinct unit cell, basis cell and limit's own unit, and which of them each row has."""
    if describing == [None, None] and not any(own.values()):
        return [("", "", None)] if len(kept) else [], np.zeros(len(kept), np.int32)
    units, bases = ([""] * len(table) if c is None else table.columns[c] for c in describing)
    seen: dict[tuple[str, str, str | None], int] = {}
    which = [seen.setdefault((units[i], bases[i], own.get(i)), len(seen)) for i in kept.tolist()]
    return list(seen), np.array(which, np.int32)


def _refuse_unit_gaps(table: Table, column: int | None, rows: NDArray[np.int_]) -> None:
    """A gap in a unit column may mean "as above" as well as "as in the study file"."""
    gaps = [] if column is None else [i for i in rows if is_missing(table.columns[column][i])]
    if len(gaps) < len(rows):
        fault = "This value has no unit.", "Fill it in on every row; merged cells leave gaps."
        table.refuse(column, [(index, *fault) for index in gaps])


def _settle_unit(
    stated: dict[str, str | None], table: Table, analyte: str, kind: str, place: str, log: Log
) -> Unit:
    """The first unit and the first weight basis stated. Later ones that differ are reported."""
    units, bases = {}, {}
    for origin, text in stated.items():
        if text:
            known = spell(text, analyte) or parse_unit(text, place=place, analyte=analyte)
            if known.terms:
                units[origin] = text
            if known.basis:
                bases[origin] = known.basis
    per = "L" if kind in AQUEOUS else "g"
    if not units:
        raise InputError(
            "These values have no unit.",
            place,
            f"Put it in the header, as in '{analyte} (ug/{per})', or for {kind} in [units].",
        )
    origin, unit = next(iter(units.items()))
    target = f"{amount_of(unit, place=place, analyte=analyte)}/{per}"
    factor = unit_factor(unit, target, place=place, analyte=analyte)

    def same(text: str) -> bool | None:
        try:
            return bool(
                np.isclose(unit_factor(text, target, place=place, analyte=analyte), factor, atol=0)
            )
        except InputError:
            return None

    remedy = "Correct whichever is wrong."
    for other, text in units.items():
        if not same(text):
            log.warn(f"Read in {unit}, from {origin}, although {other} says {text}.", place, remedy)
    if origin.startswith(_STUDY_FILE):
        mentioned = [text for remark in table.remarks for text in units_in(remark)]
        if odd := [text for text in mentioned if not same(text)]:
            message = f"Read in {unit}, from {origin}, although a skipped row says {odd[0]}."
            log.warn(message, table.label, remedy)
        # A merged cell leaves its unit under the first of its columns only.
        beside = [text for text in table.row_units if text and same(text) is False]
        if beside:
            message = f"Read in {unit}, from {origin}, although the units row has {beside[0]}."
            log.warn(message, place, "Give each column its own unit.")
    basis = next(iter(bases.values()), None)
    if kind not in AQUEOUS and basis and next(iter(bases)).startswith(_STUDY_FILE):
        bases["a skipped row"] = basis_in(" ".join(table.remarks)) or basis
    if len(set(bases.values())) > 1:
        said = ", although ".join(f"{where} says {which}" for where, which in bases.items())
        log.warn(f"Read as {basis}: {said}.", place, remedy)
    return unit, basis
