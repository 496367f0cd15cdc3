"""Reads a table that no study file names: an assay, probes, weights, a record or draws."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeAlias, TypeVar

import pandas as pd

from calib.errors import Finding, InputError
from calib.study.account import HARMLESS, LEFT_OUT, Entry
from calib.study.data_settings import DefaultUnits, Source, check
from calib.study.reading.advice import TIME_OPTIONS, Options, advised
from calib.study.reading.dataset import Dataset
from calib.study.reading.kind import Kind
from calib.study.reading.reader import Reader
from calib.tables.findings import Log, some
from calib.tables.table import Table
from calib.tables.timeline import read_start

Data: TypeAlias = str | Path | pd.DataFrame
# The keys that stand beside a table's file in a study, and ``start``.
Reading: TypeAlias = Mapping[str, Any] | None
Value = TypeVar("Value")
_BY_COLUMN = ("where", "exclude", "columns", "harmless", "codes")


@dataclass(frozen=True)
class Taken(Generic[Value]):
    """What was taken from a table, with what the user should know of it."""

    value: Value
    findings: tuple[Finding, ...]
    entries: tuple[Entry, ...]
    checksums: Mapping[str, str]

    def unused(self) -> list[Finding]:
        """A note of the columns that were not used, where the whole account is not shown."""
        spare = [e for e in self.entries if e.column and e.role in (HARMLESS, LEFT_OUT)]
        message = f"Not used: {some((entry.column for entry in spare), 30)}."
        return [Finding("note", message, spare[0].file)] if spare else []


def settings_of(reading: Reading, **named: Any) -> dict[str, Any]:
    """A function's ``reading``, with those of its own arguments that were given."""
    return {**(reading or {}), **{key: value for key, value in named.items() if value is not None}}


def read_alone(
    data: Data,
    kind: Kind | Callable[[Table], Kind],
    take: Callable[[Dataset], Value],
    settings: Mapping[str, Any],
    *,
    analytes: Collection[str] = (),
    site: str | None = None,
    options: Options = TIME_OPTIONS,
    label: str = "the table",
    shared: bool = False,
) -> Taken[Value]:
    """Read a table as a study would, and account for whatever ``take`` does not ask of it.

    ``kind`` may depend on the table's columns. ``options`` are the settings that the advice may
    name, and ``label`` is the name of a DataFrame. Settings that several tables have ``shared``
    may name columns that this one lacks.
    """
    log = Log()
    if isinstance(data, str | Path):
        folder, file, frames = Path(data).parent, Path(data).name, {}
    else:
        folder, file, frames = Path(), label, {label: data}
    reader = Reader(folder, DefaultUnits(), log, frames, analytes)
    try:
        with log.catching():
            given = {key: value for key, value in settings.items() if key != "start"}
            source = check(Source, given | {"file": file}, file)
            if shared:
                source = _for_own_columns(source, reader)
            start = read_start(settings.get("start"), source.date_order, "start", source.time_zone)
            form = kind if isinstance(kind, Kind) else kind(reader.selector(source).table)
            dataset = reader.dataset(source, form, site, start)
            value = take(dataset)
            reader.account_for(dataset, None, dataset.taken)
        findings = advised(log.checked(), options)
    except InputError as error:
        raise InputError(advised(error.findings, options)) from None
    return Taken(value, tuple(findings), tuple(reader.entries), reader.checksums)


def _for_own_columns(source: Source, reader: Reader) -> Source:
    """The settings without those for columns that the table lacks."""
    given = source.model_dump(include=set(_BY_COLUMN), exclude_defaults=True)
    if not given:
        return source
    table = reader.selector(
        Source(file=source.file, sheet=source.sheet, decimal=source.decimal)
    ).table
    renamed = set(source.columns.values())
    for setting in given.values():
        for name in [
            name for name in setting if name not in renamed and table.locate(name) is None
        ]:
            reader.log.note(
                f"There is no column '{name}' here, so its setting does not apply.", table.label
            )
            if isinstance(setting, dict):
                del setting[name]
            else:
                setting.remove(name)
    return source.model_copy(update=given)
