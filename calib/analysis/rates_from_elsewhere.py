"""Rates that calib did not fit: typed values, or a table of another program's posterior draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias, cast, get_args

import numpy as np
import pandas as pd

from calib.errors import Finding, InputError, suggest
from calib.inference.fit import Fit, evidence_of
from calib.inference.judging.caveats import FOREIGN, TYPED
from calib.inference.judging.evidence import Evidence
from calib.kinetics.exposure import Array
from calib.model.error_models import ERROR_MODELS
from calib.model.problem import Problem
from calib.study.analytes import canonical_analyte
from calib.study.model_settings import Basis, ModelSettings
from calib.study.output_units import Units
from calib.study.parameters import PARAMETERS
from calib.study.routes import ROUTES, UPTAKE
from calib.tables.names import name_key
from calib.tables.table import Table, frame_table, read_table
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


@dataclass(frozen=True, kw_only=True)
class Rates:
    """Rates known from elsewhere: ku and kp in L/g/d, kf and ks in g/g/d, ke in 1/d.

    ``basis`` says whether the grams of tissue are dry or wet weight.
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
) -> Draws:
    """Read a table with a row for each posterior draw, for ``criterion`` and ``predict``.

    Parameters
    ----------
    table
        A CSV or Excel file, or a DataFrame, with ``ke``, one or more uptake rates, and any of
        ``g`` and ``c0``. Headers carry units, as in ``ku (L/g/d)``.
    units
        Units for the columns whose headers have none, such as ``{"ku": "mL/g/h"}``.
    basis
        Whether the grams of tissue are dry or wet weight, unless a unit says so.
    water_basis
        What ku was fitted to: ``"labile"``, ``"dissolved"`` or ``"total"``.
    """
    analyte, units = canonical_analyte(analyte), dict(units or {})
    framed = isinstance(table, pd.DataFrame)
    read = frame_table(table, "the draws") if framed else read_table(cast(Path, table), sheet)
    columns = {n: c for n in _READ if (c := read.find(n, *_ALSO.get(n, ()))) is not None}
    if "ke" not in columns or not columns.keys() & set(UPTAKE.values()):
        raise InputError(
            f"Draws need ke and an uptake rate, and the columns are: {', '.join(read.names[:30])}.",
            read.label,
            f"Name them ke, and {' or '.join(UPTAKE.values())}.",
        )
    if len(read) < _FEWEST:
        remedy = f"Give a row for each draw, {_FEWEST} or more, and not a summary of them."
        raise InputError(f"{len(read)} rows are too few for a posterior.", read.label, remedy)
    names = {name_key(word): n for n, c in columns.items() for word in (n, read.names[c])}
    for name in units:
        if name_key(name) not in names:
            raise InputError(f"There is no column {name}.", "units", suggest(name, columns))
    given = {names[name_key(name)]: unit for name, unit in units.items()}
    stated = {name: _unit(read, column, name, given.get(name)) for name, column in columns.items()}
    bases = {parse_unit(unit, place=read.label).basis for unit in stated.values()} | {basis}
    if len(bases := bases - {None}) > 1:
        remedy = "Give every rate on one basis, dw or ww."
        raise InputError("The units and the weight basis disagree.", read.label, remedy)
    amount = amount_of(stated["c0"], place=read.label) if "c0" in stated else "µg"
    output = Units(amount, bases.pop() if bases else None)
    values = {name: _numbers(read, columns[name], name, stated[name], output) for name in columns}
    findings = (*read.findings, *_unread(read, set(columns.values())))
    doubted = any(finding.severity == "warning" for finding in findings)
    evidence = _evidence(analyte, values, output, water_basis, FOREIGN, doubted)
    return Draws(analyte, findings, evidence)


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
    settings, noise = ModelSettings(water_basis=cast(Basis, water_basis)), ERROR_MODELS["lognormal"]
    problem = Problem(analyte, [], routes, units, settings, 0.0, noise, {})
    still = dict.fromkeys(("g", "c0"), np.zeros(len(values["ke"])))
    checks = {"caveats": "data-warning" * doubted}
    return Evidence(problem, still | dict(values), checks=checks, remarks=(remark,))


def _unit(table: Table, column: int, name: str, given: str | None) -> str:
    own, place = table.unit(column), table.place(column=column)
    if own and given and parse_unit(own, place=place) != parse_unit(given, place=place):
        raise InputError(f"The header says {own}, and the option {given}.", place, "Give only one.")
    if not (unit := own or given):
        like = PARAMETERS[name].unit.format(tissue="ug/g dw")
        remedy = f'Write the header like "{name} ({like})", or give --unit "{name}={like}".'
        raise InputError("This column has no unit.", place, remedy)
    return unit


def _numbers(table: Table, column: int, name: str, unit: str, output: Units) -> Array:
    values, wanted = table.numbers(column, required=True), PARAMETERS[name].unit
    fault = "This is below zero.", "Give the rates themselves, and not their logarithms."
    table.refuse(column, [(i, *fault) for i in np.flatnonzero(values < 0) if name != "g"])
    place = table.place(column=column)
    return values * unit_factor(unit, wanted.format(tissue=f"{output.amount}/g"), place=place)


def _unread(table: Table, read: set[int]) -> list[Finding]:
    """A rate that is left out changes the model. A chain's number or a sigma does not."""
    others = [name for column, name in enumerate(table.names) if column not in read]
    rates = [name for name in others if name_key(name).startswith("k") or name_key(name) == "b"]
    findings = []
    if rates:
        message = f"{', '.join(rates)} cannot be used, so the model here may not be the one fitted."
        findings.append(Finding("warning", message, table.label, "Give a one-pool model's draws."))
    if rest := [name for name in others if name not in rates]:
        findings.append(Finding("note", f"Not used: {', '.join(rest[:30])}.", table.label))
    return findings
