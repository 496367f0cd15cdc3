"""Units that the study file defines, in the words that calib knows."""

import re
from collections.abc import Mapping
from dataclasses import replace

from calib.tables.cells import is_missing, is_number
from calib.tables.names import name_key
from calib.tables.table import Table
from calib.tables.unit_spelling import looks_like_unit, split_header

_AFTER_NUMBER = re.compile(r"([\d.,]+) ?(\D.*)")


def with_defined_units(table: Table, definitions: Mapping[str, str]) -> Table:
    """The table with each such unit replaced, in headers, a units row and cells."""
    if not definitions:
        return table
    meanings = {name_key(text): meaning for text, meaning in definitions.items()}

    def meant(unit: str | None) -> str | None:
        return unit and meanings.get(name_key(unit), unit)

    names, units = list(table.names), list(map(meant, table.header_units))
    for column, (_, header) in enumerate(table.headers):
        name, unit = _split(header, meanings)
        if unit:
            units[column] = unit
            if names[column] == split_header(header)[0]:
                names[column] = name
    table = replace(
        table,
        names=tuple(names),
        header_units=tuple(units),
        row_units=tuple(map(meant, table.row_units)),
    )
    # A row of units that were all unknown has been taken for data.
    first = [cells[0].strip("()[] ") for cells in table.columns]
    filled = [cell for cell in first if not is_missing(cell)]
    if filled and all(name_key(cell) in meanings or looks_like_unit(cell) for cell in filled):
        row_units = tuple(None if is_missing(cell) else meant(cell) for cell in first)
        table = replace(table.take(range(1, len(table))), row_units=row_units)
    return replace(table, columns=tuple(_in_cells(cells, meanings) for cells in table.columns))


def _split(text: str, meanings: Mapping[str, str]) -> tuple[str, str | None]:
    """A name, and the meaning of the defined unit that follows it."""
    for gap in re.finditer(r"(?<=\S)[\s_,]*[\s_,(\[]", text):
        rest = text[gap.end() :]
        if meaning := meanings.get(name_key(rest[:-1] if gap[0][-1] in "([" else rest)):
            return text[: gap.start()], meaning
    return text, None


def _in_cells(cells: tuple[str, ...], meanings: Mapping[str, str]) -> tuple[str, ...]:
    """A column of units, of times with their units, or of analytes with theirs."""
    labels = {cell for cell in set(cells) if not is_missing(cell) and not is_number(cell)}
    new = {cell: meanings[name_key(cell)] for cell in labels if name_key(cell) in meanings}
    if not all(map(looks_like_unit, labels - set(new))):
        # A site may happen to share a unit's spelling.
        new = {cell: meaning for cell, meaning in new.items() if looks_like_unit(cell)}
    for cell in labels - set(new):
        if (match := _AFTER_NUMBER.fullmatch(cell)) and name_key(match[2]) in meanings:
            new[cell] = f"{match[1]} {meanings[name_key(match[2])]}"
        elif cell[-1] in ")]" and (parts := _split(cell, meanings))[1]:
            new[cell] = "{} ({})".format(*parts)
    return tuple(new.get(cell, cell) for cell in cells) if new else cells
