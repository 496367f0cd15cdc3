"""Samples that a long table gives twice, by wet and by dry weight."""

from collections import Counter
from collections.abc import Iterable

from calib.errors import Fix, InputError
from calib.study.reading.layout import COMPANIONS, Slot
from calib.study.reading.value_units import BASIS_LETTERS
from calib.tables.findings import Log
from calib.tables.table import Table
from calib.tables.unit_spelling import WeightBasis, split_basis

_REASON = "the same sample on the other weight basis"


def on_one_basis(
    table: Table, slots: Iterable[Slot], time: int, basis: WeightBasis | None, log: Log
) -> Table:
    """The table without the rows on the other basis, where each time has as many of both."""
    for column in table.find_all(*COMPANIONS["basis"], *COMPANIONS["unit"]):
        cells, times = table.columns[column], table.columns[time]
        bases = {c: BASIS_LETTERS.get(c.upper()) or split_basis(c)[1] for c in set(cells)}
        if not {"dw", "ww"} <= set(bases.values()):
            continue
        twice = []
        for slot in slots:
            dry, wet = (
                Counter(times[i] for i in slot.rows if bases[cells[i]] == b) for b in ("dw", "ww")
            )
            twice += list(slot.rows) if dry and dry == wet else []
        if twice and basis is None:
            dry_words = [cell for cell in sorted(bases) if bases[cell] == "dw"]
            fix = Fix("Use the dry weights", ("where", table.title(column)), dry_words)
            message = "Each sample is given by both wet and dry weight."
            raise InputError([table.ask("error", column, message, fix)])
        if twice:
            log.note(
                f"Of the wet and dry rows, {basis} is read, as the study's unit says.", table.label
            )
            return table.without(
                (i for i in twice if bases[cells[i]] not in (basis, None)), _REASON
            )
    return table
