"""The time zone of each of a table's times, from all the places that may state it."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from calib.errors import Fix, InputError
from calib.kinetics.exposure import Array
from calib.tables.cells import is_missing
from calib.tables.dates import UnknownZone
from calib.tables.findings import Log
from calib.tables.table import Table
from calib.tables.time_zones import (
    HOUR,
    ZONE_REMEDY,
    apart,
    meanings,
    read_zone,
    split_zone,
    zone_in,
)

# The US portals' columns, in which CST is Central Standard Time.
_AMERICAN = re.compile(r"(?i)^Activity.*TimeZone|_cd$")

Moments = list[dt.datetime | None]


@dataclass(frozen=True)
class Zones:
    """``setting`` is the study file's zone for a table that states none.

    A start with no zone takes that of the site's first table that has one. The site's tables share
    ``of_start``, which holds it from then on, so that they all count from one moment.
    """

    setting: str | None = None
    of_start: list[dt.tzinfo] = field(default_factory=list)

    def stated(
        self,
        table: Table,
        moments: Moments,
        columns: Sequence[int],
        zone_column: int | None,
        timed: bool,
        log: Log,
    ) -> Moments:
        """Times in their own zone, else their row's, their header's, a title's or the setting's.

        The last two do not apply unless the table is ``timed``, with some time that is no midnight.
        """
        headed = [split_zone(table.headers[column][1])[1] for column in columns]
        headed += [read_zone(table.row_units[column] or "") for column in columns]
        general = next(filter(None, headed), None)
        if general is None and timed:
            if general := zone_in(table.remarks):
                log.note(f"Times are read in {general}, as a skipped row says.", table.label)
            general = general or read_zone(self.setting or "")
        if general is None and zone_column is None:
            return moments
        zones = [general] * len(moments)
        if zone_column is not None:
            zones = _of_rows(table, zone_column, moments, general)
        return [
            moment.replace(tzinfo=zone) if moment and not moment.tzinfo else moment
            for moment, zone in zip(moments, zones, strict=True)
        ]

    def days(
        self, table: Table, column: int, moments: Moments, start: dt.datetime, log: Log
    ) -> Array:
        """Days since the start. A time with no zone is in the start's."""
        zoned = [moment for moment in moments if moment and moment.tzinfo]
        named = {(m.tzinfo, str(m.tzinfo)) for m in zoned if m.tzinfo}
        sure = [zone for zone, _ in named if not meanings(zone)]
        meant = {
            name: self._meant(table, column, zone, sure, start) if meanings(zone) else zone
            for zone, name in named
        }
        own = start.tzinfo
        if own is None:
            nearest = min(zoned, key=lambda moment: abs(moment.replace(tzinfo=None) - start))
            own = self._assume(meant[str(nearest.tzinfo)], start, table.place(column=column), log)
        # Python ignores summer time between two times of one zone, so the start is in UTC.
        zero = start.replace(tzinfo=own).astimezone(dt.UTC)
        placed = (m and m.replace(tzinfo=meant.get(str(m.tzinfo), own)) for m in moments)
        return np.array([(m - zero) / (24 * HOUR) if m else np.nan for m in placed])

    def _assume(self, zone: dt.tzinfo, start: dt.datetime, place: str, log: Log) -> dt.tzinfo:
        if not self.of_start:
            self.of_start.append(zone)
        taken = self.of_start[0]
        message = f"The start is taken to be in {taken}"
        if apart(taken, zone, start) > HOUR:
            message += f", as another table is, although these times are in {zone}."
            log.warn(message, place, "Give start with its offset, as in 2013-11-16T09:00:00+08:00.")
        else:
            log.note(f"{message}.", place, "If it is not, give start with its offset.")
        return taken

    def _meant(
        self, table: Table, column: int, zone: dt.tzinfo, sure: list[dt.tzinfo], start: dt.datetime
    ) -> dt.tzinfo:
        """The meaning of a shared abbreviation that lies within an hour of a zone that is known."""
        choices = meanings(zone)
        if any(_AMERICAN.search(header) for _, header in table.headers):
            return choices[0]
        known = [read_zone(self.setting or ""), *sure, start.tzinfo, *self.of_start]
        for other in filter(None, known):
            nearest = min(choices, key=lambda choice: apart(choice, other, start))
            if apart(nearest, other, start) <= HOUR:
                return nearest
        if not any(known):
            # The start is taken to be in the same zone, so the offset cancels.
            return dt.timezone(choices[0].utcoffset(None), f"{zone} ({choices[0]})")
        fixes = [Fix(f"{zone} is {choice}", ("time_zone",), str(choice)) for choice in choices]
        message = f"{zone} could be {' or '.join(map(str, choices))}."
        raise InputError([table.ask("error", column, message, *fixes)])


def _of_rows(
    table: Table, column: int, moments: Moments, general: dt.tzinfo | None
) -> list[dt.tzinfo | None]:
    cells = table.columns[column]
    # A column of offsets leaves out their plus sign.
    known = {cell: read_zone(cell) or read_zone(f"+{cell}") for cell in set(cells)}
    needed = [i for i, m in enumerate(moments) if m and not m.tzinfo and not known[cells[i]]]
    unknown = [i for i in needed if not is_missing(cells[i]) and cells[i].lower() != "local"]
    table.refuse(column, [(i, str(UnknownZone(cells[i])), ZONE_REMEDY) for i in unknown])
    if general is None and any(known.values()):
        # A date with no time of day needs no zone.
        gaps = [
            i
            for i in needed
            if is_missing(cells[i]) and (m := moments[i]) and m.time() != dt.time()
        ]
        fault = "This time has no zone, and others have.", "Fill it in on every row."
        table.refuse(column, [(index, *fault) for index in gaps], table.fill_down(column))
    return [known[cell] or general for cell in cells]
