"""Tissue values that summarise several animals: how many, and their SD."""

import re
from dataclasses import replace

import numpy as np

from calib.errors import Fix
from calib.kinetics.exposure import Array
from calib.study.analytes import analyte_key
from calib.study.contents import Readings
from calib.study.data_settings import TissueSource
from calib.study.reading.dataset import Dataset
from calib.study.reading.layout import VALUE, is_structure
from calib.study.reading.series import Series
from calib.study.reading.summary_columns import COUNT, SD, SE, statistic_of, subject_of
from calib.tables.cells import WITH_SPREAD, read_number
from calib.tables.findings import Log
from calib.tables.table import Table
from calib.tables.units import unit_factor

_KINDS = {"sd": SD, "se": SE}
_ROLES = {SD: "SD", SE: "SE", COUNT: "animals"}
_NUMBER = re.compile(r"(\d[\d.,]*(?:[eE][-+]?\d+)?|[.,]\d+)\s*(%?)")
_SAID = re.compile(r"(?i)(?<![a-z])s\.?([de])\.?m?(?![a-z])")
_COUNTED = re.compile(r"\(\s*n\s*=\s*(\d+)\s*\)")
_GIVE_N = Fix("Give the number of animals in each row", ("animals",))
_SAY_WHICH = [Fix(f"Read it as {text}", ("spread",), key) for key, text in _KINDS.items()]
_AS_MEANS = (
    "The means are read, and not the spread after them. The residual variation is that of means."
)


def with_summaries(readings: Readings, series: Series, dataset: Dataset, log: Log) -> Readings:
    """``readings`` are the series in output units. The columns that are read join the account."""
    source, rows = dataset.source, dataset.table.take(series.at.tolist())
    assert isinstance(source, TissueSource)
    own = _own_columns(dataset, series)
    kind = next((each for each in (SD, SE) if each in own), None)
    spreads, animals, written = _in_cells(dataset.table, series)
    column = own[kind] if kind else int(series.column[0])
    if COUNT in own:
        animals = _counts(rows, own[COUNT])
    if kind:
        spreads = _spreads(rows, column, series)
    elif written or source.spread:
        kind = written or _KINDS[source.spread or ""]
    if _describe_other_rows(series, animals, spreads, kind):
        animals, spreads, own = np.nan * animals, np.nan * spreads, {}
    if source.animals:
        animals = np.where(np.isnan(animals), source.animals, animals)
    has_spread, counted = ~np.isnan(spreads), ~np.isnan(animals)
    if has_spread.any() and not (kind and counted.any()):
        _ask(rows, column, kind, bool(counted.any()), column in own.values(), log)
        spreads = np.nan * spreads
    if not counted.any():
        return readings
    fault = "This row does not say how many animals it summarises.", "Fill in its n."
    unsaid = np.flatnonzero(~counted & (has_spread | ~readings.censored))
    rows.refuse(own.get(COUNT, column), [(i, *fault) for i in unsaid], _GIVE_N)
    animals = np.where(counted, animals, 1)
    dataset.sample_roles |= {at: _ROLES[x] for x, at in own.items() if x in (kind, COUNT)}
    if animals.max() == 1:
        return readings
    sd = spreads * _conversion(readings, series) * (np.sqrt(animals) if kind == SE else 1)
    low, high = int(animals.min()), int(animals.max())
    message = f"Each value is read as the {source.statistic} of {low}"
    message += f" to {high} animals" if high > low else " animals"
    if not np.isnan(sd).all():
        message += f", with {kind}"
    log.note(f"{message}. The residual variation, sigma, is that between animals.", series.label)
    return replace(readings, animals=animals, sd=sd, statistic=source.statistic)


def _own_columns(dataset: Dataset, series: Series) -> dict[str, int]:
    """By statistic, the column that describes these values."""
    table, values = dataset.table, int(series.column[0])
    if len(set(series.column.tolist())) > 1:
        return {}
    unused = {*table.aside, *map(table.locate, dataset.source.harmless)}
    kinds = {c: statistic_of(table, c) for c in range(len(table.names))}
    names = {analyte_key(name) for name in (series.analyte, table.names[values], *VALUE)}
    others = {c for slot in dataset.slots.values() if not slot.doubtful for c in slot.columns}

    def follows(column: int) -> int | None:
        """The column that an unnamed statistic stands after."""
        before = (c for c in range(column - 1, -1, -1) if not kinds[c])
        return next((c for c in before if c in others or _is_quantity(table, c)), None)

    found = {}
    for kind in (SD, SE, COUNT):
        subjects = {c: subject_of(table.names[c]) for c in kinds if kinds[c] == kind}
        subjects = {c: name for c, name in subjects.items() if c not in unused}
        bare = [c for c, name in subjects.items() if not name]
        own = [c for c, name in subjects.items() if name and analyte_key(name) in names]
        own += [c for c in bare if follows(c) == values]
        if len(bare) == 1 and (kind == COUNT or (others <= {values} and follows(bare[0]) is None)):
            own += bare
        if own:
            found[kind] = own[0]
    return found


def _is_quantity(table: Table, column: int) -> bool:
    """Whether a column, such as a weight, could have an SD of its own."""
    name = table.names[column]
    return bool(re.search("(?i)weight|mass|length|size|lipid", name)) and not is_structure(
        table, name
    )


def _in_cells(table: Table, series: Series) -> tuple[Array, Array, str | None]:
    """The spread and any n in cells such as ``2.4 ± 0.5``, and what they or the header call it."""
    spreads, animals = np.full((2, len(series.at)), np.nan)
    header = table.headers[int(series.column[0])][1]
    said = set(_SAID.findall(header.partition("±")[2].lower()))
    for i, (row, column) in enumerate(zip(series.at.tolist(), series.column.tolist(), strict=True)):
        if match := WITH_SPREAD.fullmatch(cell := table.columns[column][row]):
            rest = cell[match.end(1) :]
            number, percent = _NUMBER.findall(rest)[0]
            spreads[i] = read_number(number, table.decimal)
            spreads[i] *= abs(series.written.value[i]) / 100 if percent else 1
            animals[i] = next(map(int, _COUNTED.findall(rest)), 0) or np.nan
            said.update(_SAID.findall(rest.lower()))
    return spreads, animals, _KINDS[f"s{said.pop()}"] if len(said) == 1 else None


def _counts(rows: Table, column: int) -> Array:
    animals = rows.numbers(column)
    remedy = "Give the number of animals in this row, as a whole number from 1 up."
    wrong = np.flatnonzero((animals < 1) | (animals % 1 > 0))
    rows.refuse(column, [(i, f"n is {animals[i]:g}.", remedy) for i in wrong])
    return animals


def _spreads(rows: Table, column: int, series: Series) -> Array:
    """In the unit that the values are written in."""
    spreads, unit = rows.numbers(column), rows.unit(column)
    remedy = "Correct it, or leave the cell empty."
    negative = np.flatnonzero(spreads < 0)
    rows.refuse(column, [(i, f"A spread cannot be {spreads[i]:g}.", remedy) for i in negative])
    if unit == "%" and series.unit != "%":
        return spreads * np.abs(series.written.value) / 100
    if not unit:
        return spreads
    about = {"place": rows.place(column=column), "analyte": series.analyte}
    factors = np.array([unit_factor(unit, own, **about) for own, _ in series.units])
    return spreads * factors[series.which]


def _describe_other_rows(series: Series, animals: Array, spreads: Array, kind: str | None) -> bool:
    """Whether n or the SD is that of a sampling whose animals are all listed, or n numbers them."""
    days, values, agree = series.written.time, series.written.value, []
    for day in np.unique(days):
        own = days == day
        n, spread, size = animals[own], spreads[own][~np.isnan(spreads[own])], int(own.sum())
        if size > 1 and len(spread):
            sd = spread * (np.sqrt(size) if kind == SE else 1)
            agree.append(np.ptp(sd) == 0 and abs(sd[0] - values[own].std(ddof=1)) <= 0.25 * sd[0])
        elif size > 1:
            agree.append(set(n[~np.isnan(n)]) in ({size}, set(range(1, size + 1))))
    if np.isnan(spreads).all() and np.array_equal(np.sort(animals), np.arange(len(days)) + 1):
        return True
    return bool(agree) and 3 * sum(agree) > 2 * len(agree)


def _conversion(readings: Readings, series: Series) -> Array:
    """The factor from each value as written to the output unit."""
    known = series.written.value != 0
    factors = readings.value[known] / series.written.value[known]
    return (
        np.interp(np.arange(len(known)), np.flatnonzero(known), factors) if known.any() else known
    )


def _ask(rows: Table, column: int, kind: str | None, counted: bool, apart: bool, log: Log) -> None:
    """A spread is of use only with its n, and once it is known to be an SD or an SE."""
    if counted:
        message = "Is the spread after each mean an SD or an SE? It is not used until that is said."
        log.append(rows.ask("warning", column, message, *_SAY_WHICH))
    elif kind:
        message = (
            f"This is {kind}, but of how many animals? Until that is said, it is not used, and "
            "sigma is the variation of the means and not of the animals."
        )
        unused = [rows.harmless(column)] if apart else []
        log.append(rows.ask("warning", column, message, _GIVE_N, *unused))
    else:
        remedy = 'To use it, give the table spread = "sd" or "se", and animals or a column n.'
        log.note(_AS_MEANS, rows.place(column=column), remedy)
