"""Rates that calib did not fit: typed values, or a table of another program's posterior draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Literal, TypeAlias, cast, get_args

import numpy as np
import pandas as pd

from calib.errors import Finding, InputError, suggest
from calib.inference.fit import Fit, evidence_of
from calib.inference.judging.caveats import FOREIGN, TYPED
from calib.inference.judging.evidence import Evidence
from calib.kinetics.exposure import Array
from calib.model.problem import Problem
from calib.study.account import OTHER_ANALYTE, Entry, account_frame
from calib.study.analytes import analyte_key, canonical_analyte
from calib.study.description.assembly import describe, possible_parameters
from calib.study.description.specification import Specification
from calib.study.model_settings import Basis, ModelSettings
from calib.study.output_units import Units
from calib.study.reading.advice import SHEET
from calib.study.reading.dataset import Dataset
from calib.study.reading.kind import Kind
from calib.study.reading.layout import ANALYTE, UNNAMED
from calib.study.reading.lone_table import Reading, read_alone, settings_of
from calib.study.reading.series import Series
from calib.study.reading.summary_columns import statistic_of
from calib.study.routes import ROUTES, UPTAKE
from calib.tables.names import name_key
from calib.tables.table import Table
from calib.tables.units import amount_of, parse_unit, unit_factor

_READ = (*UPTAKE.values(), "ke", "g", "c0")
# MOSAIC's and rbioacc's names.
_ALSO: dict[str, tuple[str, ...]] = {
    "ku": ("kuw",),
    "kf": ("kuf",),
    "ks": ("kus",),
    "kp": ("kupw",),
    "ke": ("kee",),
}
_ALSO |= {"g": ("kg", "growth")}
_FEWEST = 100
_TABLE = Kind(
    "draws",
    times="none",
    quantities={name: (name, *_ALSO.get(name, ())) for name in _READ},
    labels={"analyte": ANALYTE},
    experiment=True,
    has_derived=True,
)


@dataclass(frozen=True, kw_only=True)
class Rates:
    """Rate constants known from elsewhere, which stand for a fit in ``predict``.

    Parameters
    ----------
    ke
        Efflux, in 1/d.
    ku, kp
        Uptake from water and from pore water, in L/g/d.
    kf, ks
        Uptake from food and from sediment, in g/g/d.
    analyte
        The chemical's name.
    basis
        ``"dw"`` or ``"ww"``: whether the grams of tissue are dry or wet weight.

    Examples
    --------
    >>> rates = calib.Rates(ku=1.5, ke=0.01, basis="dw")
    >>> calib.predict(rates, calib.Scenario({"water": "0.5 ug/L"}, days=180))
    """

    ke: float
    ku: float | None = None
    kf: float | None = None
    ks: float | None = None
    kp: float | None = None
    analyte: str = "chemical"
    basis: Literal["dw", "ww"] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """Posterior draws from another program, in output units. Get them from ``load_draws``."""

    analyte: str
    findings: tuple[Finding, ...]
    _evidence: Evidence
    entries: tuple[Entry, ...] = ()

    @property
    def account(self) -> pd.DataFrame:
        """What became of each column and row of the table."""
        return account_frame(self.entries)

    def __repr__(self) -> str:
        values = self._evidence.values
        free = ", ".join(name for name, draws in values.items() if draws.any())
        return f"{len(values['ke']):,} draws of {free} for {self.analyte}"


Source: TypeAlias = Fit | Rates | Draws | str | Path | pd.DataFrame


def load_draws(
    table: str | Path | pd.DataFrame,
    *,
    analyte: str = "chemical",
    units: Mapping[str, str] | None = None,
    basis: Literal["dw", "ww"] | None = None,
    water_basis: str | None = None,
    sheet: str | None = None,
    reading: Reading = None,
) -> Draws:
    """Read a table with a row for each posterior draw, for ``criterion`` and ``predict``.

    Parameters
    ----------
    table
        A CSV or Excel file, or a DataFrame, with ``ke``, one or more uptake rate constants, and any
        of ``g`` and ``c0``. Headers carry units, as in ``ku (L/g/d)``.
    analyte
        The chemical's name. It also chooses the rows of a table that has a column of analytes.
    units
        Units for the columns whose headers have none, such as ``{"ku": "mL/g/h"}``.
    basis
        ``"dw"`` or ``"ww"``: whether tissue is dry or wet weight, unless a unit says so.
    water_basis
        What ku was fitted to: ``"labile"``, ``"dissolved"`` or ``"total"``.
    sheet
        The sheet to read, where a workbook has several.
    reading
        Settings for the table, as in a study file, such as ``{"where": {"tank": "A"}}``.

    Returns
    -------
    Draws
        They stand for a fit in criteria and scenarios.

    Examples
    --------
    >>> table = result.rates("Cd")[["ku", "ke"]].to_dataframe()[["ku", "ke"]]
    >>> draws = calib.load_draws(table, units={"ku": "L/g/d", "ke": "1/d"}, basis="dw")
    >>> calib.criterion(draws, limit="16 ug/g dw")
    """
    taken = read_alone(
        table,
        _kind,
        lambda dataset: _take(dataset, canonical_analyte(analyte), units or {}, basis),
        settings_of(reading, sheet=sheet),
        options=SHEET,
        label="the draws",
    )
    name, values, output = taken.value
    doubted = any(finding.severity == "warning" for finding in taken.findings)
    evidence = _evidence(name, values, output, water_basis, FOREIGN, doubted)
    return Draws(name, (*taken.findings, *taken.unused()), evidence, taken.entries)


def _kind(table: Table) -> Kind:
    found = {name for name, names in _TABLE.quantities.items() if table.find_all(*names)}
    if "ke" not in found or not found & set(UPTAKE.values()):
        raise InputError(
            f"Draws need ke and an uptake rate. The columns are: {', '.join(table.names[:30])}.",
            table.label,
            f"Name them ke, and {' or '.join(UPTAKE.values())}.",
        )
    return _TABLE


def _take(
    dataset: Dataset, analyte: str, units: Mapping[str, str], basis: Literal["dw", "ww"] | None
) -> tuple[str, dict[str, Array], Units]:
    """The analyte, each parameter's draws, and their units."""
    analyte = _choose_rows(dataset, analyte)
    table, columns = dataset.table, {series.analyte: series for series in dataset.complete_rows()}
    rows = reduce(np.intersect1d, (series.at for series in columns.values()))
    if len(rows) < _FEWEST:
        remedy = f"Give a row for each draw, {_FEWEST} or more, and not a summary of them."
        raise InputError(f"{len(rows)} rows are too few for a posterior.", table.label, remedy)
    names = {name_key(word): name for name in columns for word in _TABLE.quantities[name]}
    for name in units:
        if name_key(name) not in names:
            raise InputError(f"There is no column {name}.", "units", suggest(name, columns))
    given = {names[name_key(name)]: unit for name, unit in units.items()}
    stated = {name: _unit(series, given.get(name)) for name, series in columns.items()}
    bases = {parse_unit(unit, place=table.label).basis for unit in stated.values()} | {basis}
    if len(bases := bases.union(*(series.bases for series in columns.values())) - {None}) > 1:
        remedy = "Give every rate on one basis, dw or ww."
        raise InputError("The units and the weight basis disagree.", table.label, remedy)
    amount = amount_of(stated["c0"], place=table.label) if "c0" in stated else "µg"
    output = Units(amount, bases.pop() if bases else None)
    values = {n: _numbers(table, series, stated[n], output)[rows] for n, series in columns.items()}
    read = {int(series.column[0]) for series in columns.values()}
    dataset.log.extend(_unread_rates(table, read))
    return analyte, values, output


def _choose_rows(dataset: Dataset, analyte: str) -> str:
    """Keep one analyte's draws where the table has a column of analytes, and give its name."""
    if dataset.column("analyte") is None:
        return analyte
    names = list(map(canonical_analyte, dataset.labels("analyte", gaps=True)))
    known = list(dict.fromkeys(names))
    if analyte == UNNAMED and len(known) == 1:
        return known[0] or analyte
    others = [row for row, name in enumerate(names) if analyte_key(name) != analyte_key(analyte)]
    if len(others) == len(names):
        message = f"The table holds draws for {', '.join(known[:12])}."
        raise InputError(message, dataset.table.label, "Name one of them with --analyte.")
    dataset.leave_out(others, f"for {OTHER_ANALYTE}")
    return analyte


def opened(source: Source) -> Fit | Rates | Draws:
    """A source of rates, read if it is still a table."""
    return source if isinstance(source, Fit | Rates | Draws) else load_draws(source)


def analytes_of(source: Fit | Rates | Draws) -> tuple[str, ...]:
    """The analytes that a source has rates for."""
    return source.analytes if isinstance(source, Fit) else (source.analyte,)


def evidence_from(source: Fit | Rates | Draws, analyte: str) -> Evidence:
    """One analyte's rates in the form that the analyses take."""
    if isinstance(source, Fit):
        return evidence_of(source, analyte)
    if isinstance(source, Draws):
        return source._evidence
    typed = {name: getattr(source, name) for name in (*UPTAKE.values(), "ke")}
    values = {k: np.array([not_negative(x, k)], float) for k, x in typed.items() if x is not None}
    if len(values) < 2:
        remedy = f"Give one of {', '.join(UPTAKE.values())}."
        raise InputError("No uptake rate is given.", "", remedy)
    return _evidence(source.analyte, values, Units(basis=source.basis), None, TYPED, False)


def not_negative(value: float, place: str) -> float:
    """A typed number, which must be zero or more."""
    if not 0 <= value < np.inf:
        raise InputError(f"{value:g} is not possible.", place, "Give zero or a positive number.")
    return value


def _evidence(
    analyte: str,
    values: Mapping[str, Array],
    units: Units,
    water_basis: str | None,
    remark: str,
    doubted: bool,
) -> Evidence:
    if units.basis not in ("dw", "ww", None):
        raise InputError(f"'{units.basis}' is no tissue basis.", "", "Give dw or ww.")
    if water_basis not in (*get_args(Basis), None):
        remedy = suggest(str(water_basis), get_args(Basis))
        raise InputError(f"'{water_basis}' is no water basis.", "", remedy)
    routes = tuple(route for route in ROUTES if UPTAKE[route] in values)
    settings = ModelSettings(water_basis=cast(Basis, water_basis))
    model = describe(Specification(analyte, routes, settings, units)).without_priors()
    problem = Problem(model, [], settings)
    still = dict.fromkeys(("g", "c0"), np.zeros(len(values["ke"])))
    checks = {"caveats": "data-warning" if doubted else ""}
    return Evidence(problem, still | dict(values), checks=checks, remarks=(remark,))


def _unit(series: Series, given: str | None) -> str:
    name, own, place = series.analyte, series.unit, series.place
    if own and given and parse_unit(own, place=place) != parse_unit(given, place=place):
        raise InputError(f"The header says {own}, and the option {given}.", place, "Give only one.")
    if not (unit := own or given):
        like = possible_parameters()[name].unit.format(tissue="ug/g dw")
        remedy = f'Write the header like "{name} ({like})", or give --unit "{name}={like}".'
        raise InputError("This column has no unit.", place, remedy)
    return unit


def _numbers(table: Table, series: Series, unit: str, output: Units) -> Array:
    """A parameter's value on each row, in its output unit."""
    name, column = series.analyte, int(series.column[0])
    fault = "This is a limit, and not a draw.", "Give the number itself."
    table.refuse(column, [(row, *fault) for row in series.at[series.written.censored]])
    values = series.by_row(series.in_first_unit(), len(table))
    fault = "This is below zero.", "Give the rate constants, and not their logarithms."
    table.refuse(column, [(i, *fault) for i in np.flatnonzero(values < 0) if name != "g"])
    wanted = possible_parameters()[name].unit.format(tissue=f"{output.amount}/g")
    return values * unit_factor(unit, wanted, place=series.place)


def _unread_rates(table: Table, read: set[int]) -> list[Finding]:
    """A rate that is left out changes the model. A chain's number or a sigma does not."""
    others = [
        name
        for column, name in enumerate(table.names)
        if column not in read and not statistic_of(table, column)
    ]
    rates = [name for name in others if name_key(name).startswith("k") or name_key(name) == "b"]
    if not rates:
        return []
    message = f"{', '.join(rates)} cannot be used, so the model here may not be the one fitted."
    return [Finding("warning", message, table.label, "Give a one-pool model's draws.")]
