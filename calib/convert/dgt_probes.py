"""Raw DGT probe results to a water table."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from calib.convert.dgt_inputs import INPUTS, LAYERS, Probes
from calib.errors import InputError, suggest
from calib.folders.writing import write_new
from calib.study.analytes import analyte_key
from calib.study.reading.dataset import Dataset
from calib.study.reading.kind import Kind
from calib.study.reading.layout import ANALYTE
from calib.study.reading.lone_table import Data, Reading, read_alone, settings_of
from calib.study.reading.selection import GROUPS, SITE
from calib.tables.cells import inert
from calib.tables.dates import DateOrder
from calib.tables.table import Table
from calib.tables.timeline import find_interval
from calib.tables.units import unit_factor

PROBES = Kind(
    "probes",
    times="exposure",
    day_zero=False,
    inputs={name: each.names for name, each in (INPUTS | LAYERS).items()},
    # Without its labels, probes from different places would pass for replicates.
    labels={"site": SITE, **{name: (name,) for name in (*GROUPS, "depth")}},
    blanks=True,
)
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
        A file or DataFrame with start and end, and masses (such as ng) or eluate levels (such as µg/L).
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
    taken = read_alone(file, _kind, lambda dataset: _water(dataset, inputs), settings)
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
        return PROBES
    # Only in a wide table is Fe iron.
    inputs = {**PROBES.inputs, "elution_factor": (*PROBES.inputs["elution_factor"], "Fe")}
    return replace(PROBES, values=_MEASURED, inputs=inputs)


def _water(dataset: Dataset, inputs: Mapping[str, Any]) -> pd.DataFrame:
    log, slots = dataset.log, dataset.slots
    for name, given in inputs.items():
        for analyte in given if isinstance(given, Mapping) else ():
            if analyte_key(analyte) not in slots:
                remedy = suggest(analyte, [slot.name for slot in slots.values()])
                log.error(f"The table has no {analyte}.", name, remedy)
    found = []
    for key in (key for key in slots if not dataset.is_label(key)):
        with log.catching():
            if results := dataset.series(key):
                found.append((results, Probes(dataset, results, inputs).concentrations()))
    if not found and not log.failed:
        raise InputError("There are no results.", dataset.table.label, "Add them.")
    log.checked()
    _ask_about_dimensions(dataset)
    rows, parts = pd.DataFrame(_labels_and_times(dataset)), []
    for results, values in found:
        own = rows.iloc[results.at].assign(analyte=results.analyte, value=values, unit="ug/L")
        parts.append(own.assign(censored=results.written.censored).sort_index(kind="stable"))
    return pd.concat(parts, ignore_index=True)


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


def _ask_about_dimensions(dataset: Dataset) -> None:
    """A length, an area or a volume under an unknown name may be one of the probe's."""
    table = dataset.table
    for column in set(range(len(table.names))) - table.aside:
        if (unit := table.unit(column)) and unit not in ("m", "km") and (names := _inputs_in(unit)):
            fixes = [table.rename(column, name, f"Read it as the {name}") for name in names]
            message = f"This column is in {unit}, so may describe the probe, but is not read."
            dataset.log.append(table.ask("warning", column, message, *fixes, table.harmless(column)))


def _inputs_in(unit: str) -> list[str]:
    """The inputs that could be given in this unit."""
    names = []
    for each in INPUTS.values():
        with suppress(InputError):
            if each.unit and unit_factor(unit, each.unit, place=""):
                names.append(str(each.names[-1]))
    return names
