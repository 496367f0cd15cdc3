"""A finding's fixes, applied to a study file or written as lines for it."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

from calib.errors import Finding, Fix
from calib.tables.findings import first_of_each, remedy_of, some, toml_key, toml_value

# A fix adds to these lists. Any other value it replaces.
GROWING = ("harmless", "fill_down", "exclude", "below_detection")


def with_fix(document: Mapping[str, Any], finding: Finding, fix: Fix) -> dict[str, Any]:
    """A parsed study file with the fix in each place that the finding is about."""
    changed = deepcopy(dict(document))
    for path in finding.paths(fix):
        table = changed
        for depth, key in enumerate(path[:-1]):
            if not isinstance(table.get(key), dict):
                table[key] = {"file": table[key]} if depth == 2 else {}
            table = table[key]
        old, value = table.get(path[-1], []), fix.value
        if fix.key[0] in GROWING:
            value = list(dict.fromkeys([*(old if isinstance(old, list) else [old]), *value]))
        elif fix.key[0] == "codes" and isinstance(old, dict):
            value = old | value
        table[path[-1]] = value
    return changed


def spelled_out(
    finding: Finding, document: Mapping[str, Any], label: Callable[[str], str]
) -> Finding:
    """The finding with whole lines of the study file as its remedy. ``label`` shortens paths."""
    if not (finding.fixes and finding.tables) or finding.remedy != remedy_of(finding.fixes):
        return finding
    (site, _), *others = finding.tables
    options: list[str] = []
    for fix in first_of_each(finding.fixes):
        one = replace(finding, tables=finding.tables[:1])
        key = one.paths(fix)[0][2]
        value = with_fix({"sites": {site: document["sites"][site]}}, one, fix)["sites"][site][key]
        if isinstance(value, dict):
            value["file"] = label(value["file"])
        where = "" if options else f", under [sites.{toml_key(site)}]"
        words = f"Or {fix.label[0].lower()}{fix.label[1:]}" if options else fix.label
        options.append(f"\n  {words}{where}:\n    {key} = {toml_value(value)}")
    if others:
        options.append(f"\n  Do likewise for {some((f'{s}.{kind}' for s, kind in others), 4)}.")
    return replace(finding, remedy="".join(options))
