"""A study's tables, read again in memory with a finding's fixes."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from calib.errors import Finding
from calib.study.loading.fix_lines import with_fix
from calib.study.reading.fix_trials import Outcome, Steps, with_tried_fixes
from calib.study.reading.reader import Reader
from calib.study.routes import ROUTES

Document = Mapping[str, Any]
Tables = Collection[tuple[str, str]]
_MEDIA = ("tissue", *ROUTES)


def tried(
    given: Document, first: Reader, read: Callable[[Document, Reader], object]
) -> list[Finding]:
    """The findings of the ``first`` reading, with only the fixes that work.

    ``read`` reads the tables of a study file. A trial reads only the tables of its finding.
    """
    as_given: dict[frozenset[str], Outcome] = {frozenset(given.get("sites", ())): Outcome.of(first)}

    def again(document: Document, sites: frozenset[str], touched: Tables) -> Outcome:
        reader = first.again([pair for pair in product(sites, _MEDIA) if pair not in touched])
        own = {name: entry for name, entry in document["sites"].items() if name in sites}
        with reader.log.catching():
            read({**document, "sites": own}, reader)
        outcome = Outcome.of(reader)
        if len(own) == len(document["sites"]):
            return outcome
        # The other sites may well have the analytes that these lack.
        findings = [f for f in outcome.findings if f.tables or "analytes" not in f.place + f.remedy]
        return replace(outcome, findings=findings)

    def attempt(finding: Finding, steps: Steps) -> Outcome:
        sites, document = frozenset(site for site, _ in finding.tables), given
        if not steps:
            if sites not in as_given:
                as_given[sites] = replace(again(given, sites, ()), datasets=first.datasets)
            return as_given[sites]
        for each, fix in steps:
            document = with_fix(document, each, fix)
        return again(document, sites, [table for each, _ in steps for table in each.tables])

    return with_tried_fixes(Outcome.of(first).findings, attempt, lambda f: bool(f.tables))
