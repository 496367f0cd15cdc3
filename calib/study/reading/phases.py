"""Times that each phase of an experiment counts from its own start."""

from collections.abc import Sequence

import numpy as np

from calib.errors import Fix, InputError
from calib.kinetics.exposure import Array
from calib.study.table_settings import TableSettings
from calib.tables.findings import some
from calib.tables.names import name_key
from calib.tables.table import Table
from calib.tables.timeline import Timeline, When
from calib.tables.units import quantity


def phase_starts(
    table: Table, settings: TableSettings, timeline: Timeline, when: Sequence[When]
) -> Array | float:
    """The day on which each row's phase starts."""
    days: Array | float = 0.0
    for name, given in settings.phases.items():
        column, place = table.named_by("phases", name), f"{table.label}, phases"
        if timeline.has_dates(table, when[0]):
            raise InputError("Dates do not count from a phase's start.", place, "Remove 'phases'.")
        starts = {
            name_key(label): quantity(text, "d", place=place) for label, text in given.items()
        }
        cells = table.columns[column]
        fault = "This row has no phase.", "Fill it in on every row; merged cells leave gaps."
        blank = [
            (index, *fault) for index, cell in enumerate(cells) if not cell and "" not in starts
        ]
        table.refuse(column, blank, table.fill_down(column))
        if lacking := [cell for cell in dict.fromkeys(cells) if name_key(cell) not in starts]:
            fix = Fix("Give it, with its unit", ("phases", name, lacking[0]))
            raise InputError([table.ask("error", column, f"{some(lacking)} has no start.", fix)])
        days = days + np.array([starts[name_key(cell)] for cell in cells])
    return days
