"""Series that stand side by side, each with its own times, as one table with one time column."""

import re
from dataclasses import dataclass, replace

from calib.errors import Finding
from calib.tables.cells import is_datum, is_missing
from calib.tables.findings import some
from calib.tables.names import element_of, name_key
from calib.tables.table import Table
from calib.tables.timeline import TIME_COLUMNS, holds_clocks
from calib.tables.unit_spelling import is_concentration, split_header

# The column that says which series a row came from, where several hold one analyte.
SERIES = "series"
_TIME = re.compile(
    r"(?i)(?:(?P<before>.+?)[\s_.-]+)??"
    r"(?P<word>date ?time|time|t|days?|hours?|weeks?|date|zeit|temps)"
    r"(?P<after>[\s_.(-].*|\d+|(?-i:[A-Z][a-z]?))?"
)
# What R and pandas add to a repeated name.
_REPEAT = re.compile(r"(?:\.|\.\.\.)\d+$")
_VALUES = re.compile(r"(?i)value|conc|result")
_NO_VALUES = re.compile(r"(?i)(?:^|[\s_.-])(?:sd|sem?|cv|n|lo[dq]|error)$")
_TIME_KEYS = set(map(name_key, TIME_COLUMNS))


@dataclass(frozen=True)
class _Series:
    label: str
    time: int
    others: list[int]


def stacked(table: Table) -> Table:
    """The table as it is, unless two or more columns of times each have their own values."""
    written = [split_header(_REPEAT.sub("", header))[0] for _, header in table.headers]
    word, series = _find(table, written)
    if not series:
        return table
    times = [table.columns[each.time] for each in series]
    if len(set(times)) == 1 and len(table.find_all(*TIME_COLUMNS)) == 1 and not series[0].label:
        return table
    named = [each for each in series if _is_renamed(table, each.time)]
    taken = {_stem(written[c], each.label) for each in named for c in each.others}
    for each in series if named else ():
        repeats = {_stem(written[column], each.label) for column in each.others} <= taken
        if repeats and not any(_is_renamed(table, c) for c in (each.time, *each.others)):
            table = _set_aside(table, each)
    series = [each for each in series if each.time not in table.aside]
    return _stack(table, word, series, written) if len(series) > 1 else table


def _is_renamed(table: Table, column: int) -> bool:
    return table.names[column] != split_header(table.headers[column][1])[0]


def _find(table: Table, written: list[str]) -> tuple[str, list[_Series]]:
    """The first word for time that heads several series, and those series."""
    words: dict[str, dict[int, str]] = {}
    for column, name in enumerate(written):
        match = _TIME.fullmatch(name)
        if not match or column in table.aside or is_concentration(table.unit(column)):
            continue
        if name_key(name) in _TIME_KEYS:
            word, label = name, ""
        else:
            word, label = match["word"], f"{match['before'] or ''}{match['after'] or ''}"
        # T beside t is a temperature.
        key = word.lower() if len(word) > 1 else word
        words.setdefault(key, {})[column] = label.strip(" _.()-")
    for word, labels in words.items():
        if len(labels) > 1 and all(
            _has_data(table, c) and not holds_clocks(table, c) for c in labels
        ):
            series = _by_label(labels, written) or _by_position(table, labels, written)
            if series and all(_has_values(table, each, written) for each in series):
                return word, series
    return "", []


def _has_data(table: Table, column: int) -> bool:
    return any(map(is_datum, table.columns[column][:100]))


def _has_values(table: Table, series: _Series, written: list[str]) -> bool:
    """``Day 0`` beside ``SD 0`` is a value and its spread, and no series."""
    stems = {column: _stem(written[column], series.label) for column in series.others}
    return any(
        _has_data(table, c) and not _NO_VALUES.search(stem) and name_key(stem) not in _TIME_KEYS
        for c, stem in stems.items()
    )


def _by_label(labels: dict[int, str], written: list[str]) -> list[_Series]:
    """``time_10`` with ``conc_10``, or ``day_Cd`` with ``Cd``, wherever they stand."""
    if not all(labels.values()) or len(set(labels.values())) < len(labels):
        return []
    free = [(column, name) for column, name in enumerate(written) if column not in labels]
    series = [
        _Series(label, time, [column for column, name in free if _pattern(label).search(name)])
        for time, label in labels.items()
    ]
    return series if all(each.others for each in series) else []


def _by_position(table: Table, labels: dict[int, str], written: list[str]) -> list[_Series]:
    """Each time with the columns after it, or before it if the last column is a time."""
    times, count = list(labels), len(written)
    width = times[1] - times[0]
    if times[-1] == count - 1:
        spans = [
            range(max(a + 1, 0), b) for a, b in zip([times[0] - width, *times], times, strict=False)
        ]
    else:
        ends = [*times[1:], min(count, 2 * times[-1] - times[-2])]
        spans = [range(a + 1, b) for a, b in zip(times, ends, strict=True)]
    series = [
        _Series(labels[time], time, list(span)) for time, span in zip(times, spans, strict=True)
    ]

    def is_paired(each: _Series) -> bool:
        # The 'date analysed' between two metals is not.
        if not each.label or any(_pattern(each.label).search(written[c]) for c in each.others):
            return True
        return (each.label.isdigit() or len(each.label) == 1) and any(
            element_of(written[c]) or _VALUES.search(written[c]) or is_concentration(table.unit(c))
            for c in each.others
        )

    return series if all(map(is_paired, series)) else []


def _pattern(label: str) -> re.Pattern[str]:
    """A label at either end of a name."""
    text = re.escape(label)
    apart = r"|(?<=[^\W\d])" if label[:1].isdigit() else ""
    return re.compile(rf"(?i)(?:^|[\s_.(-]+{apart}){text}\)?$|^{text}[\s_.-]+")


def _stem(name: str, label: str) -> str:
    """A name without the label of its series, unless that is the analyte."""
    if not label or (len(label) > 1 and element_of(label)):
        return name
    return _pattern(label).sub("", name) or name


def _set_aside(table: Table, series: _Series) -> Table:
    columns = sorted([series.time, *series.others])
    message = (
        f"The columns {some(map(table.title, columns))} are a second series with its own times, "
        "and are not read."
    )
    remedy = "To use it, give it a site of its own, and name its columns there."
    table = table.with_findings(Finding("note", message, table.label, remedy))
    return table.not_using(columns, "another series, with its own times")


def _stack(table: Table, word: str, series: list[_Series], written: list[str]) -> Table:
    # Each new column, by its name and unit, and the old one that each series has for it.
    parts: dict[tuple[str, str | None], dict[int, int]] = {}
    for at, each in enumerate(series):
        for column in each.others:
            own = _is_renamed(table, column)
            name = table.names[column] if own else _stem(written[column], each.label)
            found = parts.setdefault((name, table.unit(column)), {})
            if found.setdefault(at, column) != column:
                parts[written[column], table.unit(column)] = {at: column}
    rows = [
        (at, index)
        for at, each in enumerate(series)
        for index in range(len(table))
        if not all(is_missing(table.columns[c][index]) for c in (each.time, *each.others))
    ]
    inside = {column for each in series for column in (each.time, *each.others)}
    shared = [column for column in range(len(written)) if column not in inside]
    first = series[0].time
    named = next((table.names[s.time] for s in series if _is_renamed(table, s.time)), word)
    units = [table.unit(each.time) for each in series]
    parts = {
        (named, units[0] if len(set(units)) == 1 else None): dict(enumerate(s.time for s in series))
    } | parts
    columns = [tuple(table.columns[c][index] for _, index in rows) for c in shared]
    headers = [table.headers[column] for column in shared]
    names = [(table.names[column], table.header_units[column]) for column in shared]
    for (name, unit), old in parts.items():
        columns.append(tuple(table.columns[old[at]][i] if at in old else "" for at, i in rows))
        number, header = table.headers[min(old.values())]
        headers.append((number, header if len(old) == 1 else f"{name} ({unit})" if unit else name))
        names.append((name, unit))
    added = {"time unit": [unit or "" for unit in units]} if len(set(units)) > 1 else {}
    stems = [name for name, _ in list(parts)[1:]]
    if len(set(stems)) < len(stems) or any(len(old) > 1 for old in list(parts.values())[1:]):
        labels = [each.label for each in series]
        distinct = all(labels) and len(set(labels)) == len(labels)
        added[SERIES] = labels if distinct else [str(n + 1) for n in range(len(series))]
    for name, cells in added.items():
        columns.append(tuple(cells[at] for at, _ in rows))
        headers.append((table.headers[first][0], name))
        names.append((name, None))
    pairs = (f"{some(map(table.title, s.others))} at {table.title(s.time)}" for s in series)
    message = f"Each series is read with its own times: {'; '.join(pairs)}."
    return replace(
        table.with_findings(Finding("note", message, table.label)),
        names=tuple(name for name, _ in names),
        header_units=tuple(unit for _, unit in names),
        row_units=(*(table.row_units[c] for c in shared), *[None] * (len(names) - len(shared))),
        columns=tuple(columns),
        headers=tuple(headers),
        rows=tuple(table.rows[index] for _, index in rows),
        aside=frozenset(
            at
            for at, (name, _) in enumerate(names)
            if not name and (at >= len(shared) or shared[at] in table.aside)
        ),
    )


def series_column(table: Table) -> int | None:
    """The column that ``stacked`` made to tell series apart, if it made one."""
    numbers = [number for number, _ in table.headers]
    made = table.headers[-1][1] == SERIES and numbers[-1] in numbers[:-1]
    return len(numbers) - 1 if made else None
