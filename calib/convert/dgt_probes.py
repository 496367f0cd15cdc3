"""Raw DGT probe results to a water table."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from calib.convert.dgt_inputs import COLUMNS_ONLY, INPUTS, Probes
from calib.errors import InputError, suggest
from calib.folders.writing import write_new
from calib.study.analytes import analyte_key, is_element, medium_of
from calib.study.reading.advice import SHEET, TIME_OPTIONS
from calib.study.reading.dataset import Dataset
from calib.study.reading.kind import Kind, is_amount
from calib.study.reading.layout import ANALYTE, GROUPS, SITE, is_other_quantity
from calib.study.reading.lone_table import Data, Reading, read_alone, settings_of
from calib.study.reading.series import Series
from calib.study.reading.summary_columns import statistic_of
from calib.tables.cells import inert
from calib.tables.dates import DateOrder
from calib.tables.table import Table
from calib.tables.timeline import find_interval
from calib.tables.units import unit_factor

PROBES = Kind(
    "probes",
    times="exposure",
    day_zero=False,
    inputs={name: each.names for name, each in (INPUTS | COLUMNS_ONLY).items()},
    # Without its labels, probes from different places would pass for replicates.
    labels={"site": SITE, **{name: (name,) for name in (*GROUPS, "depth")}},
    experiment=True,
    blanks=True,
)
_OPTIONS = {**TIME_OPTIONS, **SHEET}
# What else is measured in the water, or has been worked out from the probes.
_NO_RESULT = re.compile(
    r"(?i)[dtp]oc|tss|tds|spm|d\.?o\.?|(?:dissolved )?oxygen|alkalinity|hardness|chl.*"
    r"|c[\s_-]*dgt\b.*|.*\bc[\s_-]*dgt"
)
_CORRECTED = re.compile(r"(?i)[\s_,-]+(?:blank[\s_-]*)?(?:corr(?:ected|\.)?|subtracted|net)$")
_MEASURED = ("mass", "eluate", "eluate concentration", "Ce", "value", "concentration", "result")


def dgt_water(
    file: Data,
    out: str | Path | None = None,
    *,
    sheet: str | None = None,
    time_unit: str | None = None,
    date_order: DateOrder | None = None,
    reading: Reading = None,
    **inputs: str | float | Mapping[str, str | float] | None,
) -> pd.DataFrame:
    """Convert DGT probe results to time-weighted mean concentrations in water.

    Parameters
    ----------
    file
        A file or DataFrame with start and end, and masses (ng) or eluate levels (µg/L).
    out
        A folder in which to write ``water.csv``, which must not exist yet.
    reading
        Settings for the table, as in a study file, such as ``{"where": {"cage": "A"}}``.
    **inputs
        Values that the table has no column for: ``diffusion`` or ``diffusion_25``,
        ``temperature`` (°C), ``blank``, ``acid_volume``, ``gel_volume``, ``elution_factor``,
        ``dilution``, ``thickness`` and ``area``. Each is text with a unit, a pure number, or a
        dict of those by analyte.

    Returns
    -------
    pandas.DataFrame
        A long water table that a study can read. ``attrs["findings"]`` holds notes and warnings,
        and ``attrs["account"]`` what became of each column and row.
    """
    for name in inputs.keys() - INPUTS.keys():
        raise InputError(f"Unknown input '{name}'.", "dgt", suggest(name, INPUTS))
    settings = settings_of(reading, sheet=sheet, time_unit=time_unit, date_order=date_order)
    taken = read_alone(
        file, _kind, lambda dataset: _water(dataset, inputs), settings, options=_OPTIONS
    )
    frame = taken.value
    if out is not None:
        write_new(out, {"water.csv": water_csv(frame)})
    frame.attrs.update(findings=taken.findings, account=taken.entries)
    return frame


def water_csv(frame: pd.DataFrame) -> str:
    return frame.map(inert).to_csv(index=False, float_format="%.10g", lineterminator="\n")


def _kind(table: Table) -> Kind:
    if find_interval(table) is None:
        remedy = "Name them start and end, or deployed and retrieved."
        raise InputError("The times of deployment and retrieval are missing.", table.label, remedy)
    if table.find(*ANALYTE) is None:
        return replace(PROBES, arranged=_without_other_measures)
    # Only in a wide table is Fe iron.
    inputs = {**PROBES.inputs, "elution_factor": (*PROBES.inputs["elution_factor"], "Fe")}
    return replace(PROBES, values=_MEASURED, inputs=inputs)


def _without_other_measures(table: Table) -> Table:
    """A sheet may go on to C_DGT, or hold grab samples and water quality beside the probes."""
    spare = []
    for column, name in enumerate(table.names):
        others = {analyte_key(n) for n in table.names if n != name and not medium_of(n)}
        derived = medium_of(name) or _CORRECTED.search(name)
        analyte = analyte_key(_CORRECTED.sub("", name))
        if _NO_RESULT.fullmatch(name) or (derived and analyte in others):
            spare.append(column)
    return table.not_using(spare, "it is not what was found on the probes")


def _water(dataset: Dataset, inputs: Mapping[str, Any]) -> pd.DataFrame:
    dataset.keep_only([key for key in dataset.slots if _is_result(dataset, key)])
    log, slots = dataset.log, dataset.slots
    for name, given in inputs.items():
        for analyte in given if isinstance(given, Mapping) else ():
            if analyte_key(analyte) not in slots:
                remedy = suggest(analyte, [slot.name for slot in slots.values()])
                log.error(f"The table has no {analyte}.", name, remedy)
    found = []
    for key in slots:
        with log.catching():
            if results := dataset.series(key):
                found.append((results, Probes(dataset, results, inputs).concentrations()))
    if not found and not log.failed:
        raise InputError("There are no results.", dataset.table.label, "Add them.")
    log.checked()
    _ask_about_inputs(dataset, [results for results, _ in found], inputs)
    rows, parts = pd.DataFrame(_labels_and_times(dataset)), []
    for results, values in found:
        own = rows.iloc[results.at].assign(analyte=results.analyte, value=values, unit="ug/L")
        parts.append(own.assign(censored=results.written.censored).sort_index(kind="stable"))
    return pd.concat(parts, ignore_index=True)


def _is_result(dataset: Dataset, key: str) -> bool:
    """Whether a column of numbers holds what was found on the probes."""
    table, slot = dataset.table, dataset.slots[key]
    if table.find_all(*ANALYTE) or (is_element(slot.name) and not slot.doubtful):
        return True
    if dataset.is_label(key):
        return False
    masses = [is_amount(table.unit(each.columns[0])) for each in dataset.slots.values()]
    return is_amount(table.unit(slot.columns[0])) or not any(masses)


def _labels_and_times(dataset: Dataset) -> dict[str, Any]:
    """The columns that are written as they were read."""
    table, timeline = dataset.table, dataset.timeline
    roles = (role for role in PROBES.labels if dataset.column(role) is not None)
    columns: dict[str, Any] = {role: dataset.labels(role, gaps=True) for role in roles}
    if dataset.times and not timeline.has_dates(table, dataset.when[0]):
        return columns | {"start (d)": dataset.times[0], "end (d)": dataset.times[1]}
    for name, when in zip(("start", "end"), dataset.when, strict=True):
        columns[name] = [m and m.isoformat(" ") for m in timeline.zoned_moments(table, when)]
    return columns


def _ask_about_inputs(dataset: Dataset, read: list[Series], given: Mapping[str, Any]) -> None:
    """A column under an unknown name may hold one of the probe's sizes, or a dilution."""
    table = dataset.table
    undiluted = given.get("dilution") is None and dataset.column("dilution") is None
    eluates = undiluted and not all(is_amount(series.unit) for series in read)
    taken = {*table.aside, *(c for s in read for c in s.roles), *(w.column for w in dataset.when)}
    for column, name in enumerate(table.names):
        unit = table.unit(column)
        if column in taken or statistic_of(table, column) or is_other_quantity(name):
            continue
        if re.search("(?i)dbl|boundary|δ", name):
            message = "A diffusive boundary layer is not allowed for."
            finding = table.ask("warning", column, message, table.harmless(column))
            dataset.log.append(replace(finding, remedy="Add it to the thickness."))
            continue
        if unit and unit not in ("m", "km") and (names := _inputs_in(unit)):
            message = f"This column is in {unit}, so may describe the probe, but is not read."
        elif eluates and not unit and _could_dilute(table.columns[column]):
            message, names = "This column could hold dilutions, but is not read.", ["dilution"]
        else:
            continue
        fixes = [table.rename(column, name, f"Read it as the {name}") for name in names]
        dataset.log.append(table.ask("warning", column, message, *fixes, table.harmless(column)))


def _could_dilute(cells: Sequence[str]) -> bool:
    """Dilutions are round numbers."""
    filled = set(filter(None, cells))
    return bool(filled - {"1"}) and all(re.fullmatch(r"[1245]|[1-9]\d*[05]", c) for c in filled)


def _inputs_in(unit: str) -> list[str]:
    """The inputs that could be given in this unit."""
    names = []
    for each in INPUTS.values():
        with suppress(InputError):
            if each.unit and unit_factor(unit, each.unit, place=""):
                names.append(str(each.names[-1]))
    return names
