"""What the qualifier columns of a table say about one analyte's results."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import median

from calib.errors import Finding, Fix
from calib.study.reading.codes.vocabulary import (
    ABOVE,
    BELOW,
    CONTROL,
    DETECTED,
    DOUBTFUL,
    MEANINGS,
    MISSING,
    NO,
    NO_RESULTS,
    NON_DETECTS,
    NOT_MEASURED,
    REJECTED,
    YES,
    Parts,
    Vocabulary,
    deciding,
)
from calib.study.reading.layout import COMPANIONS, Slot, companions
from calib.tables.cells import is_missing
from calib.tables.findings import Log, some
from calib.tables.summaries import number_in
from calib.tables.table import Table

_YES_OR_NO = {
    "censored": dict.fromkeys(YES, BELOW) | dict.fromkeys(NO, DETECTED) | {"u": BELOW},
    "detected": dict.fromkeys(NO, BELOW) | dict.fromkeys(YES, DETECTED),
}
_FIX_LABELS = {
    BELOW: "Read {} as below detection",
    DETECTED: "Read the results marked {} as measured",
    REJECTED: "Leave out the results marked {}",
    MISSING: "Read {} as no value",
    CONTROL: "Leave out the results marked {}",
    ABOVE: "Read {} as above the range",
}

# A row's deciding code, its meaning and the column that holds it.
Mark = tuple[str, str, int]


def meaning_fix(table: Table, column: int, codes: Collection[str], meaning: str) -> Fix:
    """The setting that gives codes a meaning."""
    title = table.title(column)
    if meaning in NON_DETECTS:
        label = _FIX_LABELS[BELOW].format(some(codes, 3))
        return Fix(label, ("below_detection", title), list(codes))
    label = _FIX_LABELS[meaning].format(some(codes, 3))
    return Fix(label, ("codes", title), dict.fromkeys(codes, meaning))


def marked_rows(table: Table, slot: Slot, log: Log) -> dict[int, Mark]:
    """The rows whose codes make their result anything but a measurement."""
    marks: dict[int, Mark] = {}
    for what in ("qualifier", *_YES_OR_NO):
        owners = dict(companions(table, slot, COMPANIONS[what]))
        for column in dict.fromkeys([*owners, *table.find_all(*COMPANIONS[what])]):
            cells = table.columns[column]
            vocabulary = Vocabulary.of(table, column, _YES_OR_NO.get(what))
            parts = {cell: vocabulary.parts(cell) for cell in {cells[i] for i in slot.rows}}
            decided = {cell: deciding(own) for cell, own in parts.items()}
            # A column for other analytes can still disqualify the whole sample.
            heeded = NOT_MEASURED if column in owners else (CONTROL, REJECTED)
            own = {
                cell: (code, meaning, column)
                for cell, (code, meaning) in decided.items()
                if meaning and meaning in heeded
            }
            rows = [index for index in slot.rows if cells[index] in own] if own else []
            if not owners.get(column) or slot.replicate:
                _refuse_shared(table, slot, column, what, [(i, own[cells[i]]) for i in rows])
            for index in rows:
                new = own[cells[index]]
                marks[index] = min(marks.get(index, new), new, key=strength)
            if column in owners:
                log.extend(_findings(table, slot, column, parts, strict=what in _YES_OR_NO))
    return marks


def strength(mark: Mark) -> int:
    """The lowest decides, where a row has several marks."""
    return MEANINGS.index(mark[1])


def _refuse_shared(
    table: Table, slot: Slot, column: int, what: str, marks: Sequence[tuple[int, Mark]]
) -> None:
    remedy = "Give each column of values its own, such as Cd_flag."
    faults = [
        (index, f"'{code}' does not say which analyte it is for.", remedy)
        for index, (code, meaning, _) in marks
        if meaning in (*NON_DETECTS, ABOVE, MISSING)
    ]
    if faults:
        name = f"{table.names[slot.columns[0]]} {COMPANIONS[what][0]}"
        table.refuse(column, faults, table.rename(column, name))


def _findings(
    table: Table, slot: Slot, column: int, parts: Mapping[str, Parts], strict: bool
) -> Iterator[Finding]:
    """The questions about a column's unknown and doubtful codes, and a note of its other ones."""
    cells = table.columns[column]
    # Nothing more need be known of a result that is left out.
    kept = {cell: own for cell, own in parts.items() if deciding(own)[1] not in NO_RESULTS}

    measured = {cell: own for cell, own in kept.items() if deciding(own)[1] not in NOT_MEASURED}

    def having(meaning: str | None) -> tuple[list[str], list[int]]:
        among = measured if meaning else kept
        codes = sorted({c for own in among.values() for c, m in own.items() if m == meaning})
        labels = {cell for cell, own in among.items() if meaning in own.values()}
        return codes, [index for index in slot.rows if cells[index] in labels] if codes else []

    codes, rows = having(None)
    if codes:
        yield _unknown(table, slot, column, codes, rows, kept, strict)
    codes, rows = having(DOUBTFUL)
    if codes:
        message = (
            f"{some(codes)} marks a result as doubtful, in row {table.numbered(rows)}. "
            "Such results are still used."
        )
        fixes = (meaning_fix(table, column, codes, meaning) for meaning in (REJECTED, DETECTED))
        yield table.ask("warning", column, message, *fixes)
    if not strict and "" in parts and (codes := having(DETECTED)[0]):
        message = f"The qualifier {some(codes)} does not change how a result is read."
        yield Finding("note", message, table.place(column=column))


def _unknown(
    table: Table,
    slot: Slot,
    column: int,
    codes: Sequence[str],
    rows: Sequence[int],
    parts: Mapping[str, Parts],
    strict: bool,
) -> Finding:
    cells, values = table.columns[column], table.columns[slot.columns[0]]
    fixes = [meaning_fix(table, column, codes, meaning) for meaning in (DETECTED, REJECTED)]
    # Beside a code that says whether the analyte was found, another code says something else.
    alone = [c for c in codes if not any(c in own and any(own.values()) for own in parts.values())]
    for code in alone[:4]:
        marked = {index for index in rows if code in parts[cells[index]]}
        at = 0 if _are_low(values, marked, slot.rows) else len(fixes)
        fixes.insert(at, meaning_fix(table, column, [code], BELOW))
    quoted = some(f"'{code}'" for code in codes)
    message = f"The meaning of {quoted} is not known, in row {table.numbered(rows)}."
    if strict or any(re.match("[<>≤≥]", code) or code.lower() in YES for code in codes):
        finding = table.ask("error", column, f"{message} It cannot be applied.", *fixes)
        return replace(finding, place=table.place(rows[0], column))
    if all(is_missing(values[index]) for index in rows):
        fixes = [fix for fix in fixes if fix.key[0] == "below_detection"]
        fixes.append(meaning_fix(table, column, codes, MISSING))
        return table.ask("warning", column, f"{message} These rows have no value.", *fixes)
    if not any(deciding(own)[1] in NOT_MEASURED for own in parts.values()):
        fixes.append(table.harmless(column))
    effect = "Their values are read as measured."
    if any(deciding(parts[cells[index]])[1] in NOT_MEASURED for index in rows):
        effect = "They are read by their other codes."
    return table.ask("warning", column, f"{message} {effect}", *fixes)


def _are_low(values: Sequence[str], marked: Collection[int], rows: Sequence[int]) -> bool:
    """Whether the marked results are missing, or in the lower half of the others."""
    numbers = {i: number for i in rows if (number := number_in(values[i])) is not None}
    others = [number for index, number in numbers.items() if index not in marked]
    return all(numbers[i] <= median(others) for i in marked if i in numbers and others)
