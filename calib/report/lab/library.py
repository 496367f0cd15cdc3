"""The library's entries as text for a terminal."""

import pandas as pd

from calib.errors import Finding
from calib.study.borrowing.library import printed


def listing(table: pd.DataFrame) -> str:
    """Each entry under its id."""
    blocks = []
    for row in table.itertuples():
        basis = row.water_basis and f"on {row.water_basis} metal"
        value = _joined(" ", printed(row), row.unit, row.tissue_basis, basis)
        origin = row.original and f"after {row.original}"
        lines = (
            row.id,
            f"{_joined(', ', row.species, row.analyte)}: {row.parameter} = {value}",
            _joined("; ", row.food, row.conditions),
            _joined(", ", row.citation, row.table, origin),
        )
        blocks.append(_joined("\n    ", *lines))
    return "\n".join(blocks) or "No entry matches. Try fewer words."


def notes(table: pd.DataFrame, labile_fraction: float | None) -> list[Finding]:
    """What to know before using these entries."""
    said = [
        Finding(
            "note",
            "Values were transcribed from scanned papers; garbled or shifted cells are left out.",
            remedy="Check any value that matters against its paper.",
        )
    ]
    if not table.empty:
        row = next(table.itertuples())
        line = f'{row.parameter} = {{ library = "{row.id}" }}'
        said.append(Finding("note", f"Use an entry in a study or a scenario like this: {line}"))
    if (table["parameter"] == "ku").any() and labile_fraction is None:
        message = "A ku based on dissolved metal is not one based on DGT-labile metal."
        said.append(Finding("warning", message, remedy="Convert it with --labile-fraction."))
    elif (table["parameter"] == "ku").any():
        message = "An id always stands for the published ku, on dissolved metal."
        remedy = f"Write labile_fraction = {labile_fraction:g} beside it."
        said.append(Finding("warning", message, remedy=remedy))
    return said


def _joined(separator: str, *parts: str) -> str:
    return separator.join(filter(None, parts))
