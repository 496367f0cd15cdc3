"""Columns that hold qualifiers, under a name that does not say so."""

import re
from collections.abc import Collection, Mapping

from calib.study.reading.codes.vocabulary import (
    BELOW,
    CONTROL,
    GENERAL,
    NON_DETECTS,
    NOT_MEASURED,
    REJECTED,
    Parts,
    code_key,
    deciding,
    listed,
)
from calib.tables.cells import NON_DETECT, is_missing, is_number
from calib.tables.table import Table

_MOST_CODES, _LONGEST = 60, 80
_QUALIFIER = re.compile(r"(?i)qual(?!ity)|flag|detect|censor")
_PLAIN = re.compile(r"(?i)^[<≤]=?$|detect|below|above|reject|quality control")
# Sexes, sides, directions, levels and colours, whose letters are also qualifiers.
_OTHER_LETTERS = tuple(
    set(letters.split())
    for letters in ("m f u i j a h nd unk", "l r c m", "u d m", "u l m", "r g b y w")
)


def codes_in(labels: Collection[str]) -> dict[str, Parts]:
    """The codes of each label, if there are few enough for a column of codes."""
    if len(labels) > _MOST_CODES:
        return {}
    return {
        label: GENERAL.parts(label) if len(label) < _LONGEST and not is_number(label) else {}
        for label in labels
    }


def are_qualifiers(table: Table, column: int, labels: set[str], values: Collection[int]) -> bool:
    """Whether a column's labels can be nothing else. ``values`` are the columns of results."""
    parts = codes_in(labels)
    decided = {label: deciding(own) for label, own in parts.items()}
    if not parts or not all(meaning for _, meaning in decided.values()):
        return False
    if _QUALIFIER.search(table.names[column]):
        return True
    codes = {code for own in parts.values() for code in own}
    telling = {code: meaning for code, meaning in decided.values() if meaning in NOT_MEASURED}
    # Laboratories write U with J or with other codes. Alone it may be an unknown sex.
    joined = any(len(own) > 1 and "U" in own for own in parts.values())
    if "U" in codes and (joined or "J" in codes):
        return True
    if not telling:
        return False
    if all(map(_PLAIN.search, telling)):
        return True
    # Beside a value, <LOD may be a remark about something else.
    marked = [i for i, cell in enumerate(table.columns[column]) if cell in telling]
    empty = any(all(is_missing(table.columns[c][i]) for i in marked) for c in values)
    return empty and all(code[0] in "<≤" and m in NON_DETECTS for code, m in telling.items())


def is_about_rows(labels: Collection[str]) -> bool:
    """Whether some label could be about a whole sample, and not about one analyte."""
    return any(GENERAL.meaning(label) in (CONTROL, REJECTED) for label in labels)


def known_qualifiers(parts: Mapping[str, Parts]) -> dict[str, str]:
    """The codes among a column's labels that would change how a result is read."""
    decided = [deciding(own) for own in parts.values()]
    mostly = len(parts) > 1 and 2 * sum(bool(meaning) for _, meaning in decided) > len(parts)
    return {
        code: meaning
        for code, meaning in sorted(decided, key=lambda each: (each[1] != BELOW, each[0]))
        # A portal's abbreviations, such as CAN and LAC, are also countries and lakes.
        if meaning in NOT_MEASURED and (mostly or _is_common(code))
    }


def _is_common(code: str) -> bool:
    return code_key(code) in listed("common") | listed("usgs-medium") or bool(
        NON_DETECT.fullmatch(code) or code[0] in "<≤" or _PLAIN.search(code) or len(code) > 5
    )


def are_other_letters(labels: Collection[str]) -> bool:
    """Whether labels are of a usual set, or letters that count tanks or replicates."""
    keys = set(map(str.lower, labels))
    if len(keys) > 1 and any(keys <= letters for letters in _OTHER_LETTERS):
        return True
    points = sorted(ord(key) for key in keys if len(key) == 1)
    return len(points) == len(keys) > 4 and points[-1] - points[0] < len(points) + 2
