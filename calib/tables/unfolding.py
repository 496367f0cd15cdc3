"""A table with its times across the top, as one with a row for each value."""

import re
from dataclasses import replace

from calib.errors import Finding
from calib.tables.cells import DATE_LIKE
from calib.tables.findings import some
from calib.tables.names import symbol_of
from calib.tables.table import Table
from calib.tables.unit_spelling import is_concentration, spell, split_header

_TIME = re.compile(
    r"(?i)([^\W\d_]*)[\s_.=]*(\d+(?:[.,]\d+)?)[\s_]*([^\W\d_]*)"
    r"(?:[\s_.-]+(?:[^\W\d_]+[\s_.]*\d{1,2}|[a-z]))?"
)
_TIME_UNITS = ("s", "minute", "hour", "day", "week", "month", "year")
_DAY_WORDS = ("día", "dia", "días", "dias", "giorno", "dag", "天")


def unfolded(table: Table) -> Table:
    """The table as it is, unless two or more of its headers are times written alike."""
    forms: dict[str, dict[int, str]] = {}
    owners: dict[int, str] = {}
    for column, name in enumerate(table.names):
        first_word, _, rest = name.replace("_", " ").partition(" ")
        if symbol_of(first_word) and re.search(r"[^\W\d]", rest):
            owners[column], name = first_word, rest
        if read := _time_in(name, table.header_units[column]):
            forms.setdefault(read[0], {})[column] = read[1]
    form, times = max(forms.items(), key=lambda item: len(item[1]), default=("", {}))
    counting = list(times.values()) == [str(n + 1) for n in range(len(times))]
    # Under a word that is no unit, only numbers that start from the beginning are times.
    early = form in ("unit", "date", " ") or {"0", "1"} & set(times.values())
    if len(set(times.values())) < 2 or counting or not early:
        return table
    kept = [column for column in range(len(table.names)) if column not in times]
    count, first = len(table), min(times) + 1
    cells = [table.columns[column] * len(times) for column in kept]
    added = {
        "date" if form == "date" else "time": [t for t in times.values() for _ in range(count)],
        "value": [cell for column in times for cell in table.columns[column]],
    }
    units = [u if is_concentration(u := table.unit(column)) else None for column in times]
    if len(set(units)) > 1:
        added["unit"] = [unit or "" for unit in units for _ in range(count)]
    own = [None, units[0] if len(set(units)) == 1 else None, None][: len(added)]
    if set(times) <= set(owners):
        added["analyte"] = [owners[column] for column in times for _ in range(count)]
        own.append(None)
    elif set(times) & set(owners):
        return table
    headers = tuple(table.headers[column][1] for column in times)
    note = Finding("note", f"The headers {some(headers)} are read as times.", table.label)
    return replace(
        table,
        names=(*(table.names[column] for column in kept), *added),
        header_units=(*(table.header_units[column] for column in kept), *own),
        row_units=(*(table.row_units[column] for column in kept), *[None] * len(added)),
        columns=(*cells, *map(tuple, added.values())),
        rows=table.rows * len(times),
        headers=(*(table.headers[column] for column in kept), *((first, name) for name in added)),
        findings=(*table.findings, note),
        aside=frozenset(at for at, column in enumerate(kept) if column in table.aside),
        unfolded=headers,
        tops=tuple(header for header in headers for _ in range(count)),
    )


def _time_in(name: str, unit: str | None) -> tuple[str, str] | None:
    """A header's form, and its time as a cell would hold it."""
    # R puts an X before a name that starts with a digit.
    if DATE_LIKE.match(date := name.removeprefix("X")):
        return "date", date
    if not (match := _TIME.fullmatch(split_header(name)[0].removeprefix("第"))):
        return None
    before, number, after = match.groups()
    for word in (after, before, unit or ""):
        if word.lower() in _DAY_WORDS:
            return "unit", f"{number} d"
        # S1 and S2 are samples.
        known = None if before.lower() == word.lower() == "s" else spell(word)
        if known and len(known.terms) == 1 and known.terms[0][0] in _TIME_UNITS:
            return "unit", f"{number} {word}"
    return f"{before} {after}".lower(), number
