"""Opens the tables that a study names, each only once."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from calib.errors import InputError
from calib.kinetics.exposure import Array
from calib.study.data_settings import DefaultUnits, Source
from calib.study.reading.layout import UNNAMED, find_slots
from calib.study.reading.selection import Selector, renamed
from calib.study.reading.series import Series, read_series
from calib.study.reading.unread_columns import report_strays
from calib.tables.findings import Log
from calib.tables.header import END, START
from calib.tables.sheets import read_bytes
from calib.tables.table import Table, frame_table, read_table
from calib.tables.timeline import Timeline, find_interval, has_point


class Dataset:
    """One site's rows of one table. An analyte's values are read only if it is asked for."""

    def __init__(
        self,
        table: Table,
        timeline: Timeline,
        kind: str,
        source: Source,
        unit: str | None,
        unnamed: str,
    ):
        self.table, self.kind, self.source, self.unit = table, kind, source, unit
        self.log = timeline.log
        self.slots = find_slots(table, kind, self.log, unnamed)
        report_strays(table, self.slots.values(), self.log)
        self._series: dict[str, Series | None] = {}
        self.times: tuple[Array, Array] | None = None
        with self.log.catching():
            self.times = self._read_times(timeline)

    def _read_times(self, timeline: Timeline) -> tuple[Array, Array]:
        table = self.table
        interval = None if self.kind == "tissue" and has_point(table) else find_interval(table)
        if interval is None:
            start = end = timeline.points(table)
            if self.kind != "tissue" and (half := table.find(*START, *END)) is not None:
                self.log.warn(
                    "This column is not used, and the rows are read as grab samples.",
                    table.place(column=half),
                    "For means over intervals, name the two columns start and end.",
                )
        elif self.kind == "tissue":
            deployed, end = timeline.interval(table, *interval)
            late = np.flatnonzero((np.abs(deployed) > 0) & (deployed != end))
            fault = "These animals were not put out on day 0.", "Give them a site of their own."
            table.refuse(interval[0].column, [(i, *fault) for i in late])
            start = end
        else:
            start, end = timeline.interval(table, *interval)
            backward = (end < start) | ((end == start) & np.any(end > start))
            fault = "This interval does not end after it starts.", "Check its times."
            table.refuse(interval[1].column, [(i, *fault) for i in np.flatnonzero(backward)])
        if self.kind == "tissue":
            remedy = "Check the start. Give samples from before the exposure the time 0."
            early = np.flatnonzero(start < 0)
            table.refuse(None, [(i, f"Day {start[i]:g} is before day 0.", remedy) for i in early])
        return start, end

    def series(self, key: str) -> Series | None:
        """An analyte's values, or None if the table has none. Raises if they cannot be read."""
        if key in self.slots and key not in self._series:
            # Faults in the values are worth listing even when the times have their own.
            times = self.times or (np.zeros(len(self.table)), np.zeros(len(self.table)))
            self._series[key] = read_series(
                self.table,
                self.slots[key],
                times,
                kind=self.kind,
                source=self.source,
                default_unit=self.unit,
                log=self.log,
            )
        if self.times is None:
            raise InputError([])
        return self._series.get(key)


class Reader:
    """Tables from files in ``folder``, or from ``frames`` where a name is among those."""

    def __init__(
        self,
        folder: Path,
        units: DefaultUnits,
        log: Log,
        frames: Mapping[str, Any] | None = None,
        unnamed: str = UNNAMED,
    ):
        self.folder, self.units, self.log = folder, units, log
        self.frames, self.unnamed = frames or {}, unnamed
        self.checksums: dict[str, str] = {}
        self._selectors: dict[tuple[object, ...], Selector] = {}
        self._orders: dict[Table, Any] = {}
        self._datasets: dict[tuple[object, ...], Dataset] = {}

    def selector(self, source: Source) -> Selector:
        """The whole table of a source."""
        key = source.file, source.sheet, source.decimal, tuple(source.columns.items())
        if key not in self._selectors:
            if source.file in self.frames:
                table = frame_table(self.frames[source.file], source.file, source.decimal)
            else:
                path, label = self.folder / source.file, self._label(source.file)
                table = read_table(path, source.sheet, decimal=source.decimal, label=label)
                self.checksums[label] = hashlib.sha256(read_bytes(path, label)).hexdigest()
            self.log.extend(table.findings)
            self._selectors[key] = Selector(renamed(table, source.columns))
        return self._selectors[key]

    def _label(self, file: str) -> str:
        """A path without this machine's folders, since saved fits are shared."""
        path = PureWindowsPath(file)
        if not path.anchor or not (self.folder / file).is_file():
            return file
        if Path(file).is_relative_to(self.folder.resolve()):
            return Path(file).relative_to(self.folder.resolve()).as_posix()
        return f".../{path.parent.name}/{path.name}"

    def rows(
        self, source: Source, kind: str, site: str | None, start: dt.datetime | None
    ) -> tuple[Table, Timeline]:
        """A site's rows of a source, and the means to read their times."""
        selector = self.selector(source)
        order = source.date_order or self._orders.get(selector.table)
        timeline = Timeline(self.log, (source.time_unit or self.units.time,), start, order)
        if order is None and selector.table not in self._orders:
            timeline.learn_order(selector.table)
            self._orders[selector.table] = timeline.order
        return selector.select(site, kind, source.where, self.log), timeline

    def dataset(
        self, source: Source, kind: str, site: str | None, start: dt.datetime | None
    ) -> Dataset:
        """A site's tissue or exposure table."""
        table, timeline = self.rows(source, kind, site, start)
        key = table, kind, source.model_dump_json(), start
        if key not in self._datasets:
            unit = getattr(self.units, kind)
            self._datasets[key] = Dataset(table, timeline, kind, source, unit, self.unnamed)
        return self._datasets[key]

    def report_unused(self) -> None:
        for selector in self._selectors.values():
            selector.report_unused(self.log)
