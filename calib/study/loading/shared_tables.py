"""One table that has the tissue in some columns and the exposure in others."""

import re
from collections.abc import Sequence

from calib.errors import Finding, Fix
from calib.study.analytes import is_element
from calib.study.reading.dataset import Dataset
from calib.study.routes import AQUEOUS
from calib.tables.cells import is_number
from calib.tables.findings import setting
from calib.tables.table import Table
from calib.tables.unit_spelling import is_concentration, spell

_INSIDE = re.compile(
    r"(?i)(?:c_?)?(?:body|tissue|internal|int|org|organism|animal|biota|fish|burden|residue)s?|cb"
)
_OUTSIDE = re.compile(
    r"(?i)(?:c_?)?(?:exposure|exp(?:w|f|s|pw)?|external|ext|water|medium|food|diet|sediment|soil)|cw"
)
_VALUES = re.compile(r"(?i)c|conc|concentration|value|(?-i:in)")


def mixed_columns(tissue: Dataset, route: Dataset, listed: Sequence[str] | None) -> Finding | None:
    """An error that says which columns are whose, if both would be read from the same cells."""
    table, other = tissue.table, route.table
    if (table.label, table.rows, table.names) != (other.label, other.rows, other.names):
        return None
    shared = tissue.slots.keys() & route.slots.keys()
    if any(tissue.slots[key].columns != route.slots[key].columns for key in shared):
        return None
    times = {when.column for when in tissue.when}
    numeric = [
        column
        for column, cells in enumerate(table.columns)
        if column not in times | table.aside and any(map(is_number, cells[:100]))
    ]
    sides = {column: _is_inside(table, column, route.kind) for column in numeric}
    inside, outside = ([c for c in numeric if sides[c] is side] for side in (True, False))
    rest = [c for c in numeric if sides[c] is None]
    read = [c for c in rest if any(c in slot.columns for slot in tissue.slots.values())]
    if len(read) == 1 and len(inside + outside) == 1:
        inside, outside = inside or read, outside or read
    message = f"The same cells are read as both tissue and {route.kind}."
    if not shared or not (inside and outside or len(read) == 2 and not inside + outside):
        return None
    if inside:
        opening = "Say which columns are whose"
    else:
        if any(is_element(table.names[column]) for column in read):
            return None
        inside, outside = read[:1], read[1:]
        opening = f"If '{table.title(read[0])}' is the tissue, say so (or else swap the names)"
    names = {column: _analyte(table.names[column]) for column in inside + outside}
    if len(inside) == len(outside) == 1:
        name = listed[0] if listed and len(listed) == 1 else max(names.values()) or "X"
        names = dict.fromkeys(names, name)
    elif not all(names.values()):
        return None
    lines, both = [], dict(tissue.source.columns)
    for dataset, own, others in ((tissue, inside, outside), (route, outside, inside)):
        columns = {table.title(c): names[c] for c in own} | {table.title(c): "" for c in others}
        written = setting(Fix("", ("columns",), dataset.source.columns | columns))
        lines.append(f'    {dataset.kind} = {{ file = "{dataset.source.file}", {written} }}')
        both |= {table.title(c): f"{dataset.kind}_{names[c]}" for c in own}
    remedy = "\n".join([f"\n  {opening}:", *lines])
    # A fix is one setting for both tables, so there the names say whose each column is.
    fix = Fix(f"'{table.title(inside[0])}' holds the tissue", ("columns",), both)
    return Finding("error", message, table.label, remedy, "", (fix,), (*tissue.users, *route.users))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\s_.]+", name)


def _is_inside(table: Table, column: int, route: str) -> bool | None:
    """Whether a column's name or unit shows it to be the tissue's. None if neither shows."""
    words, unit = _words(table.names[column]), table.unit(column)
    if route in AQUEOUS and unit and is_concentration(unit) and (known := spell(unit)):
        if known.terms[-1][0] in ("g", "kg") or known.basis:
            return True
        if known.terms[-1][0].endswith(("L", "molar")):
            return False
    if any(map(_OUTSIDE.fullmatch, words)):
        return False
    return True if any(map(_INSIDE.fullmatch, words)) else None


def _analyte(name: str) -> str:
    """What is left of a name without its words for a medium."""
    patterns = _INSIDE, _OUTSIDE, _VALUES
    return " ".join(w for w in _words(name) if not any(p.fullmatch(w) for p in patterns))
