"""Leaving out the rows that are no samples."""

from collections.abc import Collection, Iterator, Sequence

from calib.study.reading.audit.control_rows import control_labels, refuse_non_samples
from calib.study.reading.audit.summary_rows import summary_labels, unlabelled_summaries
from calib.study.reading.layout import Slot
from calib.tables.findings import Log, some
from calib.tables.table import Table

SUMMARY, CONTROL = "a summary of the rows above", "a blank or a reference material"


def samples_only(
    table: Table, slots: Sequence[Slot], time: int | None, free: Collection[int], log: Log
) -> Table:
    """The table without summaries and controls. ``free`` are the columns that may hold labels."""
    gone: dict[int, str] = {}
    for column in free if time is None else (time, *free):
        cells = table.columns[column]
        # A column of numbers holds no label, and most long ones are such.
        if all(cell.removeprefix("-")[:1].isdigit() for cell in set(cells)):
            continue
        found = {CONTROL: control_labels(set(cells)), SUMMARY: set()}
        if time in (None, column) or len(set(table.columns[time or 0])) < len(table):
            for own, (times, values) in _cells(table, slots, time):
                found[SUMMARY] |= summary_labels([cells[i] for i in own], times, values)
        for reason, labels in found.items():
            if rows := [i for i, cell in enumerate(cells) if cell in labels] if labels else []:
                gone |= dict.fromkeys(rows, reason)
                message = (
                    f"Left out as {reason}: {some(sorted(labels))}, in row {table.numbered(rows)}."
                )
                log.note(message, table.place(column=column))
    if not gone and time is not None:
        gone = dict.fromkeys(_unlabelled(table, slots, time, free, log), SUMMARY)
    reasons = [gone.get(index) for index in range(len(table))] if gone else []
    for reason in dict.fromkeys(gone.values()):
        table = table.without((i for i, own in enumerate(reasons) if own == reason), reason)
        reasons = [own for own in reasons if own != reason]
    refuse_non_samples(table)
    return table


def _cells(
    table: Table, slots: Sequence[Slot], time: int | None, most: int = 3
) -> Iterator[tuple[Sequence[int], tuple[list[str], list[str]]]]:
    """The first few analytes' rows, with their cells of time and of value."""
    for slot in slots[:most]:
        times = ("",) * len(table) if time is None else table.columns[time]
        values = table.columns[slot.columns[0]]
        yield slot.rows, ([times[i] for i in slot.rows], [values[i] for i in slot.rows])


def _unlabelled(
    table: Table, slots: Sequence[Slot], time: int, free: Collection[int], log: Log
) -> list[int]:
    if len(set(table.columns[time])) * 3 > len(table):
        return []
    wide = all(len(slot.rows) == len(table) for slot in slots)
    found, sure = [], True
    for own, cells in _cells(table, slots, time, 3 if wide else len(slots)):
        rows, certain = unlabelled_summaries(*cells)
        if wide and not rows:
            return []
        found += [own[index] for index in rows]
        sure &= certain or not rows
    if not found:
        return []
    if sure:
        log.note(f"Left out as {SUMMARY}: row {table.numbered(found)}.", table.label)
        return found
    # A row that is numbered like the others is a sample, whatever its value.
    if not any(
        all(table.columns[c][i] for i in found) and len(set(table.columns[c])) > 2 for c in free
    ):
        log.warn(
            f"Each of row {table.numbered(found)} is the mean of the rows above it, but is read as "
            "a sample.",
            table.label,
            "Remove the rows if they are means. If they are not, add a column that numbers them.",
        )
    return []
