"""Labels that tell filtered water from unfiltered."""

import re
from collections.abc import Collection

from calib.study.reading.codes.vocabulary import lists
from calib.tables.cells import is_missing
from calib.tables.names import name_key

_PRETREATMENT = ("metpt", "methodpretreatment")
_LETTERS = ({"D": "filtered", "T": "unfiltered"}, {"F": "filtered", "UF": "unfiltered"})


def by_fraction(header: str, labels: Collection[str]) -> dict[str, list[str]]:
    """The labels of each fraction that a column names, the filtered first."""
    found = {label: _fraction(label) for label in labels}
    if name_key(header) in _PRETREATMENT or "NF" in found:
        stated = (label for label in labels if not is_missing(label))
        found |= {label: found[label] or "filtered" for label in stated}
        found |= {label: "unfiltered" for label in labels if label.upper() == "NONE"}
    for letters in _LETTERS:
        if set(labels) == set(letters):
            found = dict(letters)
    groups = {
        name: [label for label in labels if found[label] == name]
        for name in ("filtered", "unfiltered")
    }
    return {name: own for name, own in groups.items() if own}


def _fraction(label: str) -> str | None:
    words = set(re.split(r"[\W_]+", re.sub(r"\b(?:not|non)\W*", "un", label.lower())))
    # "Total dissolved" is filtered.
    for name in ("filtered", "unfiltered"):
        if words & set(map(str.lower, lists()["fractions"][name])):
            return name
    return None
