"""The methods' sentences on the rows and columns that were not used."""

from collections import Counter
from collections.abc import Iterator, Sequence

from calib.formatting import listed, plural
from calib.study.account import (
    CHOOSES,
    IN_QUESTION,
    LEFT_OUT,
    NOT_OURS,
    OTHER_MEDIUM,
    OTHER_SITE,
    SET_ASIDE,
    Entry,
)
from calib.study.contents import Contents
from calib.tables.header import NOT_DATA


def left_out(study: Contents, analytes: Sequence[str]) -> Iterator[str]:
    """A sentence for each file. Rows that belong to another site or analyte are not lost."""
    sites = {site.name for analyte in analytes for site in study.sites_of(analyte)}
    files: dict[str, list[Entry]] = {}
    for entry in (entry for entry in study.entries if entry.site in sites):
        files.setdefault(entry.file, []).append(entry)
    for file, entries in files.items():
        if dividing := _dividing(entries):
            yield f"The rows of {file} were chosen for each site by {listed(dividing)}."
        if reasons := _rows(entries, bool(dividing)):
            parts = (f"{n:,} {plural('row', n)} ({reason})" for reason, n in reasons.items())
            yield f"Left out of {file}: {listed(list(parts))}."
        for wanted, words in (
            (lambda entry: entry.detail == SET_ASIDE, "set aside by the study file"),
            (lambda entry: entry.role == IN_QUESTION, "not read, and may matter"),
        ):
            if names := list(dict.fromkeys(f"'{e.column}'" for e in entries if wanted(e))):
                verb = "were" if len(names) > 1 else "was"
                subject = f"{plural('column', len(names))} {listed(names)} {verb}"
                yield f"In {file}, {subject} {words}."


def _dividing(entries: Sequence[Entry]) -> list[str]:
    """Columns by which different sites take different rows."""
    choices = dict.fromkeys((e.column, e.detail) for e in entries if e.role == CHOOSES)
    return [f"'{name}'" for name, count in Counter(c for c, _ in choices).items() if count > 1]


def _rows(entries: Sequence[Entry], divided: bool) -> Counter[str]:
    """Rows by reason. Sites that share a file's rows count them once."""
    counts: Counter[str] = Counter()
    own_rows = {(e.site, e.table) for e in entries if e.detail in (OTHER_SITE, OTHER_MEDIUM)}
    for entry in entries:
        if entry.column or entry.role != LEFT_OUT or entry.detail in NOT_OURS:
            continue
        if divided and "' is not " in entry.detail:
            continue
        if entry.detail in NOT_DATA or not (divided or (entry.site, entry.table) in own_rows):
            counts[entry.detail] = max(counts[entry.detail], entry.rows)
        else:
            counts[entry.detail] += entry.rows
    return counts
