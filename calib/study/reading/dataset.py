"""One site's rows of one table of concentrations."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from calib.errors import Fix, InputError
from calib.kinetics.exposure import Array
from calib.study.account import NO_VALUE, OTHER_ANALYTE
from calib.study.analytes import analyte_key, is_element
from calib.study.data_settings import Source
from calib.study.reading.analyte_headers import settled
from calib.study.reading.audit.both_bases import on_one_basis
from calib.study.reading.audit.ledger import Ledger, free_columns, structure_roles
from calib.study.reading.audit.non_samples import samples_only
from calib.study.reading.audit.samples import Sample
from calib.study.reading.layout import ANALYTE, COMPANIONS, Slot, find_slots
from calib.study.reading.phases import phase_starts
from calib.study.reading.recognition import recognised
from calib.study.reading.series import Series, read_series
from calib.tables.cells import is_number
from calib.tables.findings import Log
from calib.tables.header import END, START
from calib.tables.table import Table
from calib.tables.timeline import Timeline, When, find_interval, find_point, has_point
from calib.tables.unit_spelling import is_concentration, spell


class Dataset:
    """An analyte's values are read only if it is asked for. ``wanted`` are those listed."""

    def __init__(
        self,
        table: Table,
        timeline: Timeline,
        kind: str,
        source: Source,
        unit: str | None,
        unnamed: str,
        wanted: Collection[str],
    ):
        self.kind, self.source, self.unit, self.log = kind, source, unit, timeline.log
        self._unnamed, self._wanted = unnamed, wanted
        known = spell(source.unit or unit or "")
        self._basis = known.basis if known else None
        # The site and the kind under which the study file names it, which may be several.
        self.users: list[tuple[str, str]] = []
        self.table = recognised(table, wanted, bool(source.unit or unit), self.log)
        self.slots = self._find_slots(self.log)
        self._when: tuple[When, ...] = ()
        with suppress(InputError):
            self._when = self._find_times()
            self._drop_non_samples()
        self._series: dict[str, Series | None] = {}
        self.times: tuple[Array, Array] | None = None
        with self.log.catching():
            self.times = self._read_times(timeline)

    def _find_slots(self, log: Log) -> dict[str, Slot]:
        slots = find_slots(self.table, self.kind, log, self._unnamed)
        slots = settled(self.table, slots, self._wanted, self._basis, log)
        table, source = self.table, self.source
        # Doses and tanks are numbers too. A setting shows that, or else the lack of any unit.
        labels = set(map(table.locate, (*source.where, *source.exclude, *source.phases)))
        if not (source.unit or self.unit or table.find_all(*COMPANIONS["unit"])):
            unsure = (slot.columns[0] for slot in slots.values() if slot.doubtful)
            labels.update(c for c in unsure if not table.unit(c) and _whole(table.columns[c]))
        return {k: s for k, s in slots.items() if not (s.doubtful and s.columns[0] in labels)}

    def _find_times(self) -> tuple[When, ...]:
        table = self.table
        interval = None if self.kind == "tissue" and has_point(table) else find_interval(table)
        return interval or (find_point(table),)

    def _drop_non_samples(self) -> None:
        table = self.table
        slots = [slot for slot in self.slots.values() if not slot.doubtful]
        free = free_columns(table, self._when, [c for slot in slots for c in slot.columns])
        with self.log.catching():
            self.table = samples_only(table, slots, self._when[-1].column, free, self.log)
        if self.table is not table:
            self.slots = self._find_slots(Log())
        table, keys = self.table, set(map(analyte_key, self._wanted))
        slots = [slot for key, slot in self.slots.items() if key in keys or not keys]
        with self.log.catching():
            self.table = on_one_basis(table, slots, self._when[-1].column, self._basis, self.log)
        if self.table is not table:
            self.slots = self._find_slots(Log())

    def _read_times(self, timeline: Timeline) -> tuple[Array, Array]:
        table, when = self.table, self._when or self._find_times()
        if len(when) == 1:
            start = end = timeline.points(table, phase_starts(table, self.source, timeline, when))
            if self.kind != "tissue" and (half := table.find(*START, *END)) is not None:
                self.log.warn(
                    "This column is not used, and the rows are read as grab samples.",
                    table.place(column=half),
                    "For means over intervals, name the two columns start and end.",
                )
        elif self.kind == "tissue":
            deployed, end = timeline.interval(table, *when)
            late = np.flatnonzero((np.abs(deployed) > 0) & (deployed != end))
            fault = "These animals were not put out on day 0.", "Give them a site of their own."
            table.refuse(when[0].column, [(i, *fault) for i in late])
            start = end = end + phase_starts(table, self.source, timeline, when)
        else:
            later = phase_starts(table, self.source, timeline, when)
            start, end = (days + later for days in timeline.interval(table, *when))
            backward = (end < start) | ((end == start) & np.any(end > start))
            fault = "This interval does not end after it starts.", "Check its times."
            table.refuse(when[1].column, [(i, *fault) for i in np.flatnonzero(backward)])
        if self.kind == "tissue":
            remedy = "Check the start. Give samples from before the exposure the time 0."
            early = np.flatnonzero(start < 0)
            table.refuse(None, [(i, f"Day {start[i]:g} is before day 0.", remedy) for i in early])
        return start, end

    def _is_element(self, slot: Slot) -> bool:
        """A column named p or N may well hold labels."""
        column = slot.columns[0]
        plain = len(slot.name) > 1 and any(map(is_number, self.table.columns[column][:100]))
        return is_element(slot.name) and (plain or is_concentration(self.table.unit(column)))

    def is_label(self, key: str) -> bool:
        """Whether a column of numbers lacks the unit or the decimals that the analytes have."""
        table, slot = self.table, self.slots[key]
        units = any(is_concentration(table.unit(s.columns[0])) for s in self.slots.values())
        return slot.doubtful and (units or _whole(table.columns[slot.columns[0]]))

    def renamings(self, name: str) -> list[Fix]:
        """A fix for each column that could be an analyte that the table seems to lack."""
        table, keys = self.table, set(map(analyte_key, self._wanted))
        spare = (s for k, s in self.slots.items() if k not in keys and not is_element(s.name))
        columns = [
            s.columns[0] for s in spare if analyte_key(table.names[s.columns[0]]) in self.slots
        ]
        columns.sort(key=lambda column: name not in table.names[column])
        return [table.rename(c, name, f"Read '{table.title(c)}' as {name}") for c in columns]

    def series(self, key: str) -> Series | None:
        """An analyte's values, or None if the table has none. Raises if they cannot be read."""
        if key in self.slots and key not in self._series:
            # Faults in the values are worth listing even when the times have their own.
            times = self.times or (np.zeros(len(self.table)), np.zeros(len(self.table)))
            with self.log.about(self.users, self.slots[key].name):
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

    def ledger(self, used: Collection[str]) -> Ledger:
        """The account of the table, given the keys of the analytes that the study took from it."""
        table, tissue = self.table, self.kind == "tissue"
        ledger = Ledger(table, structure_roles(table, self._when, self.source))
        read = {key: series for key, series in self._series.items() if series and key in used}
        long = bool(table.find_all(*ANALYTE)) and any(
            len(s.rows) < len(table) for s in self.slots.values()
        )
        for key, slot in self.slots.items():
            if key not in read and (is_element(slot.name) or not slot.doubtful):
                # A level such as 'nominal (ug/L)' looks like an analyte, but may part the rows.
                roles = ledger.roles if long or self._is_element(slot) else ledger.unless_asked
                roles.update(dict.fromkeys(slot.columns, (OTHER_ANALYTE, "")))
        for series in read.values():
            for column, role in series.roles.items():
                ledger.roles[column] = role, series.analyte * (role == "values" and not long)
        own = np.zeros(len(table), bool)
        for key in read:
            own[self.slots[key].rows if long else slice(None)] = True
        ledger.judge([Sample.of(series, tissue) for series in read.values()], own, self.log)
        ledger.count(own, NO_VALUE, f"for {OTHER_ANALYTE}")
        return ledger


def _whole(cells: Collection[str]) -> bool:
    return not any(mark in "".join(cells) for mark in ".,")
