"""The meanings that a study file gives to a table's codes."""

import re
from dataclasses import replace

from calib.study.analytes import is_element
from calib.study.reading.codes.vocabulary import BELOW, DETECTED, GENERAL, code_key
from calib.study.table_settings import TableSettings
from calib.tables.cells import is_missing, is_number
from calib.tables.table import Table

_OWNED = re.compile(r"(?i)(.+?)[\s_.-]+(?:flag|qualifier|qual|censored|cen|detected|detect)")


def with_stated_codes(table: Table, settings: TableSettings) -> Table:
    """The table with those meanings. A column that has some, and no values, is a qualifier."""
    codes: dict[int, dict[str, str]] = {}
    for name, marks in settings.below_detection.items():
        column = table.named_by("below_detection", name)
        codes.setdefault(column, {}).update(dict.fromkeys(map(code_key, marks), BELOW))
        codes[column] |= _opposite(table.columns[column], codes[column])
    for name, meanings in settings.codes.items():
        own = codes.setdefault(table.named_by("codes", name), {})
        own |= {code_key(code): meaning for code, meaning in meanings.items()}
    for column, own in codes.items():
        owned = _OWNED.fullmatch(name := table.names[column])
        owner = owned[1] if owned and table.find_all(owned[1]) else ""
        yes_or_no = name.removeprefix(owner).lower().strip(" _.-") in ("censored", "detected")
        if not yes_or_no and not _holds_values(table, column, own):
            table = table.with_name(column, f"{owner} qualifier".strip())
    return replace(table, codes=codes) if codes else table


def _opposite(cells: tuple[str, ...], stated: dict[str, str]) -> dict[str, str]:
    """In a column of just two labels, the one that marks no non-detect marks a measurement."""
    others = [cell for cell in set(cells) if code_key(cell) not in stated]
    if len(others) != 1 or is_missing(others[0]) or GENERAL.meaning(others[0]):
        return {}
    return {} if len(set(cells)) > 2 else {code_key(others[0]): DETECTED}


def _holds_values(table: Table, column: int, stated: dict[str, str]) -> bool:
    name = table.names[column]
    if table.unit(column) or (is_element(name) and len(name) > 1):
        return True
    numbers = {c for c in set(table.columns[column]) if is_number(c) and code_key(c) not in stated}
    # Codes may be digits too.
    return any(len(number) > 1 for number in numbers) or (
        bool(numbers) and not any(map(str.isdigit, stated))
    )
