"""Assimilation efficiency from a mass balance, an ash ratio or a pair of tracers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from calib.errors import Finding, InputError, suggest
from calib.kinetics.exposure import Array
from calib.lab.assay import Assay, Part, collect
from calib.lab.series import Analytes, Data, Series, Sheet
from calib.sampling.random_streams import stream
from calib.sampling.sampler import Sampling
from calib.tables.table import Table
from calib.tables.units import unit_factor

_LEAST_REPLICATES = 3
_SPELLINGS = {
    "egested": ("egestion", "faeces", "feces"),
    "ingested": ("ingestion",),
    "excreted": ("excretion",),
}


@dataclass(frozen=True)
class _Formula:
    """``alike`` lists the sets of columns that must be in one unit."""

    method: str
    columns: tuple[str, ...]
    text: str
    efficiency: Callable[..., Array]
    alike: tuple[tuple[int, ...], ...]


# After Wang & Fisher 1999, equations 7 to 9. Of one method's forms, the first that fits is used.
_FORMULAS = (
    _Formula(
        "mass-balance",
        ("ingested", "egested", "excreted"),
        "(ingested − egested − excreted)/ingested",
        lambda ingested, egested, excreted: (ingested - egested - excreted) / ingested,
        ((0, 1, 2),),
    ),
    _Formula(
        "mass-balance",
        ("ingested", "egested"),
        "(ingested − egested)/ingested",
        lambda ingested, egested: (ingested - egested) / ingested,
        ((0, 1),),
    ),
    _Formula(
        "mass-balance",
        ("ingested", "retained"),
        "retained/ingested",
        lambda ingested, retained: retained / ingested,
        ((0, 1),),
    ),
    _Formula(
        "ash-ratio",
        ("food_organic", "faeces_organic"),
        "(F − E)/((1 − E)·F), with F and E the ash-free fractions of food and faeces",
        lambda food, faeces: (food - faeces) / ((1 - faeces) * food),
        (),
    ),
    _Formula(
        "dual-tracer",
        ("food_tracer", "food_inert", "faeces_tracer", "faeces_inert"),
        "1 − (tracer/inert in faeces)/(tracer/inert in food)",
        lambda tracer, inert, left, inert_left: 1 - (left / inert_left) / (tracer / inert),
        ((0, 2), (1, 3)),
    ),
    _Formula(
        "dual-tracer",
        ("food_ratio", "faeces_ratio"),
        "1 − (ratio in faeces)/(ratio in food)",
        lambda food, faeces: 1 - faeces / food,
        (),
    ),
)


def fit_assimilation(
    data: Data,
    *,
    method: str | None = None,
    sheet: str | None = None,
    analytes: Analytes = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 1,
) -> Assay:
    """The mean assimilation efficiency of replicates. One outside 0 to 1 is flagged and kept.

    Parameters
    ----------
    data
        A file or table with a row for each replicate, and optionally analyte and group.
    method
        Needed only where the table has the columns of more than one:

        - ``"mass-balance"``: ingested with egested (and excreted), or with retained
        - ``"ash-ratio"``: food_organic, faeces_organic
        - ``"dual-tracer"``: food_tracer, food_inert, faeces_tracer, faeces_inert; or
          food_ratio, faeces_ratio
    """
    sampling = Sampling(draws, chains=chains, seed=seed)
    source = Sheet(data, sheet)
    table = source.table
    formula, columns = _choose(table, method)
    source.ignore_others(columns)
    values = _values(table, formula, columns)
    with np.errstate(divide="ignore", invalid="ignore"):
        efficiency = formula.efficiency(*values)
    remedy = "Correct it, or remove the row."
    undefined = np.flatnonzero(~np.isfinite(efficiency))
    table.refuse(None, [(int(i), "This row divides by zero.", remedy) for i in undefined])
    food = [v for name, v in zip(formula.columns, values, strict=True) if name.startswith("food")]
    parts = [
        _part(table, series, food, sampling)
        for series in source.series({columns[0]: ""}, analytes, efficiency)
    ]
    text = (
        f"For each replicate, AE = {formula.text}. Replicates are taken as independent and normal, "
        "with flat priors on their mean and log SD, so the mean has an exact Student t posterior. "
        "Nothing is clipped to 0 to 1."
    )
    settings = {"draws": draws, "chains": chains, "seed": seed, "formula": formula.method}
    return collect("assimilation", text, settings, source, parts)


def _choose(table: Table, method: str | None) -> tuple[_Formula, list[int]]:
    methods = dict.fromkeys(formula.method for formula in _FORMULAS)
    if method not in (None, *methods):
        raise InputError(f"'{method}' is unknown.", "--method", suggest(str(method), methods))
    wanted = [formula for formula in _FORMULAS if method in (None, formula.method)]
    found: dict[str, tuple[_Formula, list[int]]] = {}
    for formula in wanted:
        columns = [
            table.find(name, name.replace("faeces", "feces"), *_SPELLINGS.get(name, ()))
            for name in formula.columns
        ]
        if None not in columns:
            found.setdefault(formula.method, (formula, [c for c in columns if c is not None]))
    if not found:
        remedy = f"Give one of these sets: {'; '.join(', '.join(f.columns) for f in wanted)}."
        raise InputError("The table lacks the columns of an assay.", table.label, remedy)
    if len(found) > 1:
        message = f"The table has the columns for {' and '.join(found)}."
        raise InputError(message, table.label, "Choose one with --method.")
    return next(iter(found.values()))


def _values(table: Table, formula: _Formula, columns: list[int]) -> list[Array]:
    values = [table.numbers(column, required=True) for column in columns]
    for i, column in enumerate(columns):
        faults = {"This is negative.": (values[i] < 0, "Correct it.")}
        if formula.method == "ash-ratio":
            values[i] = values[i] / (100 if table.unit(column) == "%" else 1)
            remedy = "Give a fraction, or put (%) in the header."
            faults["An ash-free fraction must be below 1."] = values[i] >= 1, remedy
        for message, (bad, remedy) in faults.items():
            table.refuse(column, [(int(row), message, remedy) for row in np.flatnonzero(bad)])
    for first, *others in formula.alike:
        for i in others:
            given, wanted = table.unit(columns[i]), table.unit(columns[first])
            place = table.place(column=columns[i])
            if given and wanted and given != wanted:
                values[i] = values[i] * unit_factor(given, wanted, place=place)
            elif given != wanted:
                message = f"Only one of this and '{table.names[columns[first]]}' has a unit."
                raise InputError(message, place, "Give both a unit, or neither.")
    return values


def _part(table: Table, series: Series, food: list[Array], sampling: Sampling) -> Part:
    each, count = series.value, len(series.value)
    if count < _LEAST_REPLICATES or np.ptp(each) < 1e-12:
        raise InputError(
            f"Too few points: {count} replicates."
            if count < _LEAST_REPLICATES
            else "The replicates are all the same.",
            series.place,
            f"An interval takes {_LEAST_REPLICATES} or more replicates, each on a row of its own.",
        )
    # Evenly spaced quantiles in random order: the interval then has no Monte Carlo error.
    size = sampling.chains * sampling.draws
    order = stream(sampling.seed, series.analyte, series.group).permutation(size)
    mean = stats.t.ppf((order + 0.5) / size, count - 1, each.mean(), stats.sem(each))
    return Part(
        series,
        {"ae": ("", mean.reshape(sampling.chains, -1))},
        {"divergences": 0, "max_r_hat": np.nan, "min_ess": size, "converged": True},
        pd.DataFrame({"value": each, "impossible": (each < 0) | (each > 1)}),
        pd.DataFrame(),
        list(_cautions(table, series, food)),
    )


def _cautions(table: Table, series: Series, food: list[Array]) -> Iterator[Finding]:
    for row, value in zip(series.rows, series.value, strict=True):
        if not 0 <= value <= 1:
            message = f"An efficiency of {value:.3g} is impossible. It is kept in the mean."
            yield Finding("warning", message, table.place(int(row)), "Check this replicate.")
    if food and not any(np.ptp(column[series.rows]) for column in food):
        yield Finding(
            "warning",
            "Every replicate has the same value for food, so its error is not in the interval.",
            series.place,
            "Give each replicate its own sample of food, if there were several.",
        )
