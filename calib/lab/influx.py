"""Short exposures at several concentrations: ku and the exponent b."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calib.errors import Finding, InputError, suggest
from calib.kinetics.exposure import Array
from calib.lab import curves
from calib.lab.assay import Assay, Part, collect
from calib.lab.retention import positive, window
from calib.lab.scatter import has_curvature
from calib.lab.series import (
    LABELS,
    Analytes,
    Series,
    agreed_unit,
    columns_of,
    membership,
    read_assay,
    require_positive,
    series_of,
)
from calib.lab.series_posterior import sample_series
from calib.progress import Progress, begin
from calib.sampling.sampler import Sampling
from calib.sampling.summary import interval
from calib.study.output_units import Units
from calib.study.reading.dataset import Dataset
from calib.study.reading.kind import Kind
from calib.study.reading.lone_table import Data, Reading, settings_of
from calib.study.reading.series import Series as Column
from calib.tables.table import Table
from calib.tables.units import amount_of, parse_unit, unit_factor

_WATER = ("water", "concentration", "cw", "dissolved", "exposure", "conc")
_BURDENS = Kind(
    "influx",
    values=("tissue", "uptake", "burden", "value", "activity"),
    inputs={"water": _WATER},
    labels=LABELS,
    experiment=True,
)
_RATES = replace(_BURDENS, times="none", values=("influx", "influx rate", "uptake rate"))
_BASES = ("dissolved", "labile", "total")
_LEAST_READINGS = 4
# Beyond this many days, efflux is likely to have flattened the line.
_SHORT = 2


@dataclass(frozen=True, eq=False)
class _Readings:
    """In output units. ``time`` is None where ``value`` is already an influx."""

    series: Series
    units: Units
    water: Array
    time: Array | None
    value: Array
    notes: list[tuple[str, str]]


def fit_influx(
    data: Data,
    *,
    linear: bool = False,
    after: str | None = None,
    until: str | None = None,
    water_basis: str = "dissolved",
    time_unit: str | None = None,
    water_unit: str | None = None,
    tissue_unit: str | None = None,
    sheet: str | None = None,
    analytes: Analytes = None,
    draws: int = 1000,
    tune: int = 1000,
    chains: int = 4,
    seed: int = 1,
    progress: Progress = True,
    reading: Reading = None,
) -> Assay:
    """Fit influx = ku × concentration^b, with what adsorbs at the start removed.

    Parameters
    ----------
    data
        A file or table with water, time and tissue, or with water and influx. It may also have
        analyte, group and individual.
    linear
        Fix b at 1. One concentration is then enough.
    after, until
        Times such as ``"2 h"`` that bound the straight part of the uptake.
    water_basis
        What the water column measures: ``"dissolved"``, ``"labile"`` or ``"total"``.
    time_unit, water_unit, tissue_unit
        For headers that give none. ``tissue_unit`` also serves an influx column.
    sheet
        The sheet to read, where a workbook has several.
    analytes
        One name or several. By default, all.
    draws, tune, chains
        The draws that each chain keeps, its tuning steps, and the number of chains.
    seed
        The same seed gives the same result.
    progress
        Whether to report progress on standard error, or a function to call with each ``Step``.
    reading
        Settings for the table, as in a study file, such as ``{"where": {"tank": "A"}}``.

    Returns
    -------
    Assay
        Its ``parameters`` hold the estimates, and its ``findings`` the warnings. Check
        ``converged``.

    Examples
    --------
    >>> influx = [0.11, 0.09, 0.36, 0.41, 1.3, 1.5]
    >>> table = pd.DataFrame({"water (ug/L)": [1, 1, 5, 5, 25, 25], "influx (ug/g/d)": influx})
    >>> calib.lab.fit_influx(table).parameters
    """
    sampling = Sampling(draws, tune, chains, seed)
    if water_basis not in _BASES:
        raise InputError(
            f"'{water_basis}' is unknown.", "--water-basis", suggest(water_basis, _BASES)
        )
    span = positive(after, "d", "--after"), positive(until, "d", "--until")
    taken = read_assay(
        data,
        _kind,
        lambda dataset: _take(dataset, analytes, span, water_unit, tissue_unit),
        settings_of(reading, sheet=sheet, time_unit=time_unit),
        analytes,
    )
    readings = taken.value
    for each in readings:
        detected = ~each.series.censored
        levels = len(set(each.water[detected]))
        if detected.sum() < _LEAST_READINGS or levels < (1 if linear else 3):
            remedy = (
                f"It takes {_LEAST_READINGS} measurements, and 3 concentrations or else --linear."
            )
            if levels == 1 and each.series.group:
                remedy += " If the groups are the concentrations, give their column to --not-used."
            raise InputError(
                f"Too few points: {detected.sum()} measurements at {levels} concentrations.",
                each.series.place,
                remedy,
            )
    parts: list[Part] = []
    for each in readings:
        step = begin(progress, "Sampling", each.series.place, len(parts), len(readings))
        parts.append(_fit(each, linear, sampling, step))
    animals = any("tau_size" in part.draws for part in parts)
    method = (
        f"Influx = ku·Cw^b, on {water_basis} concentration, with lognormal error and b "
        f"{'fixed at 1' if linear else f'given the prior {curves.B}'}. Where there are several "
        "times, tissue rises in a straight line from an adsorbed intercept at each "
        f"concentration. {curves.shared_method(animals)}"
    )
    settings = {"linear": linear, "after": span[0], "until": span[1], "water_basis": water_basis}
    return collect("influx", method, asdict(sampling) | settings, taken, parts)


def _kind(table: Table) -> Kind:
    return _BURDENS if table.find(*_RATES.values) is None else _RATES


def _take(
    dataset: Dataset,
    analytes: Analytes,
    span: tuple[float | None, float | None],
    water_unit: str | None,
    tissue_unit: str | None,
) -> list[_Readings]:
    table, timed, readings = dataset.table, bool(dataset.when), []
    if not timed and any(span):
        raise InputError("A table of influxes has no times.", "--after, --until", "Leave them out.")
    per = "" if timed else "/d"
    for analyte, column in columns_of(dataset, analytes).items():
        groups = series_of(dataset, analyte, column)
        here: dict[str, Any] = {"place": column.place, "analyte": analyte}
        given = _unit(groups[0].unit, tissue_unit, "--tissue-unit", f"ug/g{per} dw", column.place)
        units = Units(amount_of(given, **here), parse_unit(given, **here).basis)
        scale = unit_factor(given, f"{units.amount}/g{per}", **here)
        water = _water(dataset, column, water_unit, units.exposure("water"), analyte)
        readings += [_read(table, each, water, units, scale, span, timed) for each in groups]
    return readings


def _unit(own: str, stated: str | None, option: str, example: str, place: str) -> str:
    if unit := agreed_unit(own, stated, option, place):
        return unit
    remedy = f"Put it in the header, like ({example}), or give {option}."
    raise InputError("This column has no unit.", place, remedy)


def _water(dataset: Dataset, tissue: Column, stated: str | None, unit: str, analyte: str) -> Array:
    """The concentration in water on each row of the table that has a reading."""
    table = dataset.table
    columns, _ = dataset.input_columns("water", tissue)
    column = columns[0] if columns else table.require(*_WATER)
    water, place = np.full(len(table), np.nan), table.place(column=column)
    if series := dataset.input(column, tissue):
        given = _unit(series.unit, stated, "--water-unit", "ug/L", place)
        factor = unit_factor(given, unit, place=place, analyte=analyte)
        # Water in which nothing was detected is a control.
        water[series.at] = np.where(series.written.censored, 0, series.in_first_unit() * factor)
    faults = [
        (i, "This cell has no value.", "Fill it in.") for i in tissue.at if np.isnan(water[i])
    ]
    faults += [(i, "This is negative.", "Correct it.") for i in np.flatnonzero(water < 0)]
    table.refuse(column, sorted(set(faults)), table.fill_down(column))
    return water


def _read(
    table: Table,
    series: Series,
    water: Array,
    units: Units,
    scale: float,
    span: tuple[float | None, float | None],
    timed: bool,
) -> _Readings:
    notes = []
    blank = (water[series.rows] == 0) | (timed & (series.time == 0))
    if (series.value[blank] != 0).any():
        message = "Controls and time-zero measurements are left out."
        notes.append((message, "They are not subtracted: an intercept takes up any background."))
    series = series[~blank]
    if timed:
        series = series[window(series.time, *span)]
    require_positive(table, series, "Write a non-detect with its limit, like <0.05.")
    time = series.time if timed else None
    water, value = water[series.rows], series.value * scale
    if time is not None and len(time):
        if time.max() > _SHORT:
            message = f"Exposure lasted {time.max():.3g} d, so efflux may have lowered ku."
            notes.append((message, "Shorten it with --until, or fit it as a study."))
        single = [level for level in np.unique(water) if len(set(time[water == level])) == 1]
        if len(single) == len(set(water)):
            message = "With one time at each concentration, the adsorbed intercept stays in ku."
            notes.append((message, "ku may be too high. Give each tank's mean and several times."))
            value /= time
            time = None
        elif single:
            raise InputError(
                f"There is only one time at {single[0]:g} {units.exposure('water')}.",
                series.place,
                "Each concentration needs two or more. Give all rows of a tank its mean value.",
            )
    return _Readings(series, units, water, time, value, notes)


def _fit(readings: _Readings, linear: bool, sampling: Sampling, progress: Progress) -> Part:
    series, water, time, value = readings.series, readings.water, readings.time, readings.value
    levels, level_of = np.unique(water, return_inverse=True)
    log_centre, log_scale = np.log(water).mean(), np.log(value).mean()
    members = membership(series.individual, water)
    data = {"log_water": np.log(water) - log_centre, "log_value": np.log(value) - log_scale}
    data["censored"] = series.censored
    duration = 1.0 if time is None else time.max()
    if time is not None:
        start = np.array([time[water == level].min() for level in levels])
        first = np.array(
            [value[(water == c) & (time == t)].mean() for c, t in zip(levels, start, strict=True)]
        )
        data["typical_first"] = first / np.exp(log_scale)
        data["elapsed"] = (time - start[level_of]) / duration
    found, diagnostics = sample_series(
        "influx", series, sampling, progress, linear=linear, members=members, **data
    )

    b = found.get("b", np.ones_like(found["log_size"]))
    log_ku = curves.log_influx(found["log_size"] + log_scale - np.log(duration), b, -log_centre)

    def influx(at: Array) -> Array:
        return np.exp(curves.log_influx(log_ku[..., None], b[..., None], np.log(at)))

    draws = {"ku": ("L/g/d" if linear else readings.units.power_law, np.exp(log_ku))}
    if not linear:
        draws["b"] = "", b
        draws["ku_linear"] = "L/g/d", influx(levels) @ levels / (levels @ levels)
    rate_unit = f"{readings.units.amount}/g/d {readings.units.basis or ''}".strip()
    grid = np.geomspace(levels[0] / 1.2, levels[-1] * 1.2, 50)
    lines = [_band(influx(grid), quantity="influx", water=grid, time=np.nan)]
    points = _slopes(readings, members).assign(quantity="influx", time=np.nan, unit=rate_unit)
    notes = [*readings.notes, *_cautions(readings, points, None if linear else b)]
    if time is not None:
        rates, clock = influx(levels), np.linspace(0, duration, 30)
        for i, level in enumerate(levels):
            at_first, rate = found["first"][..., i, None] * first[i], rates[..., i, None]
            burden = curves.taken_up(at_first, rate, clock - start[i])
            draws[f"adsorbed[{level:.6g}]"] = readings.units.tissue, burden[..., 0]
            lines.append(_band(burden, quantity="tissue", water=level, time=clock))
        counted = {"water": water, "value": value, "quantity": "tissue", "time": time}
        counted["censored"] = series.censored
        points = pd.concat([points, pd.DataFrame(counted).assign(unit=readings.units.tissue)])
    draws["sigma"] = "", curves.scatter(found["excess"])
    draws |= {name: ("", x) for name, x in found.items() if name.startswith("tau_")}
    return Part(
        series,
        draws,
        diagnostics,
        points.assign(water_unit=readings.units.exposure("water")).reset_index(drop=True),
        pd.concat(lines, ignore_index=True),
        [Finding("warning", message, series.place, remedy) for message, remedy in notes],
        readings.units,
    )


def _band(draws: Array, **labels: Any) -> pd.DataFrame:
    return pd.DataFrame(labels | interval(draws.reshape(-1, draws.shape[-1])))


def _slopes(readings: _Readings, members: Array | None) -> pd.DataFrame:
    """The influx of each animal, or else at each concentration, by a plain straight line."""
    water, time, value = readings.water, readings.time, readings.value
    if time is None:
        return pd.DataFrame({"water": water, "value": value, "censored": readings.series.censored})
    sets = water == np.unique(water)[:, None] if members is None else members.astype(bool)
    return pd.DataFrame(
        [
            (water[own][0], np.polyfit(time[own], value[own], 1)[0])
            for own in sets & ~readings.series.censored
            if len(set(time[own])) > 1
        ],
        columns=["water", "value"],
    ).assign(censored=False)


def _cautions(
    readings: _Readings, slopes: pd.DataFrame, b: Array | None
) -> Iterator[tuple[str, str]]:
    if (slopes["value"] <= 0).any():
        yield (
            "Some tissue concentrations do not rise with time.",
            "Check them: the model assumes so.",
        )
    rising = slopes[(slopes["value"] > 0) & ~slopes["censored"]]
    x, y = np.log(rising["water"].to_numpy()), np.log(rising["value"].to_numpy())
    if len(set(x)) > 2 and has_curvature(x, y - np.polyval(np.polyfit(x, y, 1), x)):
        yield (
            "Influx does not follow one power law over these concentrations.",
            "Uptake may saturate. Keep to the concentrations that matter in the field.",
        )
    if b is not None and not readings.water.min() / 3 <= 1 <= readings.water.max() * 3:
        yield (
            f"ku is the influx at 1 {readings.units.exposure('water')}, which is far from the "
            "concentrations tested.",
            "Use it only together with b; otherwise use ku_linear, or --linear.",
        )
