"""The methods' sentences on the rows and columns that were not used."""

from collections import Counter
from collections.abc import Iterator, Sequence

from calib.formatting import listed
from calib.study.account import IN_QUESTION, LEFT_OUT, NOT_OURS, SET_ASIDE, Entry
from calib.study.contents import Contents


def left_out(study: Contents, analytes: Sequence[str]) -> Iterator[str]:
    """A sentence for each file. Rows that belong to another site or analyte are not lost."""
    sites = {site.name for analyte in analytes for site in study.sites_of(analyte)}
    files: dict[str, list[Entry]] = {}
    for entry in (entry for entry in study.entries if entry.site in sites):
        files.setdefault(entry.file, []).append(entry)
    for file, entries in files.items():
        if reasons := _rows(entries):
            parts = (f"{n:,} row{'s' * (n > 1)} ({reason})" for reason, n in reasons.items())
            yield f"Left out of {file}: {listed(list(parts))}."
        for wanted, words in (
            (lambda entry: entry.detail == SET_ASIDE, "set aside by the study file"),
            (lambda entry: entry.role == IN_QUESTION, "not read, and may matter"),
        ):
            if names := list(dict.fromkeys(f"'{e.column}'" for e in entries if wanted(e))):
                many = len(names) > 1
                yield f"In {file}, column{'s' * many} {listed(names)} {'were' if many else 'was'} {words}."


def _rows(entries: Sequence[Entry]) -> Counter[str]:
    """Rows by reason. Sites that share a file's rows count them once."""
    counts: Counter[str] = Counter()
    own_rows = {(e.site, e.table) for e in entries if e.role in ("site", "medium")}
    for entry in entries:
        if entry.column or entry.role != LEFT_OUT or entry.detail in NOT_OURS:
            continue
        if entry.shared or (entry.site, entry.table) not in own_rows:
            counts[entry.detail] = max(counts[entry.detail], entry.rows)
        else:
            counts[entry.detail] += entry.rows
    return counts
