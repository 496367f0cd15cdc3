"""What an Excel number format adds to a number's meaning: a percentage, or a sign such as <."""

import operator
import re
from xml.etree import ElementTree

from calib.tables.cells import NON_DETECT, write_number

_BUILT_IN = {"9": "0%", "10": "0.00%"}
_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])*')
_PIECE = re.compile(r'"([^"]*)"|\\(.)|\[[^]]*\]|[_*].|(General|.)')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d*\.?\d+)\]")
_TESTS = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"=": operator.eq, "<>": operator.ne},
}


class Percentage(float):
    """A fraction that its cell shows as a percentage."""


def telling_formats(styles: bytes) -> dict[bytes, str]:
    """The formats that may change a number's meaning, by the index of their cell style."""
    if not styles:
        return {}
    root = ElementTree.fromstring(styles)
    own = {f.get("numFmtId"): f.get("formatCode", "") for f in root.findall("{*}numFmts/*")}
    codes = [(_BUILT_IN | own).get(xf.get("numFmtId"), "") for xf in root.findall("{*}cellXfs/*")]
    return {b"%d" % i: code for i, code in enumerate(codes) if re.search('[%<>≤"]', code)}


def as_shown(value: float, code: str) -> float | str:
    """A number with what its format says about it."""
    words, number, percent = "", False, False
    for quoted, escaped, plain in _PIECE.findall(_section(value, code)):
        if plain in ("0", "#", "?", "General"):
            number = True
        elif plain == "%":
            percent = True
        elif not number:
            words += quoted or escaped or plain
    words = words.strip()
    if number and words in ("<", "<=", "≤", ">"):
        return words + write_number(value * (100 if percent else 1))
    if words[:1] in ("<", "≤", ">") or NON_DETECT.fullmatch(words):
        return words
    return Percentage(value) if percent else value


def _section(value: float, code: str) -> str:
    """The part of a format that applies to a value."""
    sections = [part for part in _SECTION.findall(code) if part][:3]
    if not _CONDITION.search(code):
        at = 1 if value < 0 else 2 if value == 0 else 0
        return sections[at if at < len(sections) else 0]
    for section in sections:
        test = _CONDITION.search(section)
        if test is None or _TESTS[test[1]](value, float(test[2])):
            return section
    return "General"
