"""The text of one cell as a number, a non-detect or nothing."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import isfinite, nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "<na>", "nan", "null", "none", "missing"}
    | {"-", "--", "–", "—", "."}
)
_LIMIT = r"(?:l\.?o\.?[dq]|[mi]?dl|[ml]?rl|ld|lq)\.?"
NON_DETECT = re.compile(
    rf"(?i)n\.? ?d\.?|b\.?d\.?l?\.?|bl[dq]|bql|(?:<|below) ?{_LIMIT}|not detected|non-?detect"
    r"|(?:present )?below (?:method )?(?:detection|quantif\w+|quantitation|reporting)(?: limit)?"
    r"|detected not quantified"
)
DATE_LIKE = re.compile(r"\d+[-/.年]\d+[-/.月]\d+|\d+[- ][A-Za-z]{3,9}\.?[- ,]+\d+|\w{3} \d+, \d{4}")
# A mean with its spread, and perhaps the letters of a test between groups.
WITH_SPREAD = re.compile(
    r"([-−]?[\d.,]+(?:[eE][-+]?\d+)?)\s*"
    r"(?:[(\[]?\s*(?:±|\+/?[-−])|[(\[]\s*(?i:s\.?[de]\.?m?\s*[=:]?)?(?=.*[)\]]))"
    r"\s*[\d.,]+(?:[eE][-+]?\d+)?\s*%?\s*(?i:s\.?[de]\.?m?)?[)\]]?\s*"
    r"(?:[a-eA-E*]{1,3}|\(\s*n\s*=\s*\d+\s*\))?"
)

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_NEGATIVE = re.compile(r"-\d+\.?\d*([eE][+-]?\d+)?")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
# The commonest cells, which mean the same whatever else the table holds.
_SURE = re.compile(
    r"(?!-?[1-9]\d{0,2}[.,]\d{3}\Z)-?\d{1,30}(?:([.,])\d+)?(?:[eE][-+]?\d\d?)?", re.ASCII
)
_LOOKALIKES = str.maketrans(
    "０１２３４５６７８９．，－＜−–’\xa0\u202f\u2009", "0123456789.,-<--'   "
)


class AmbiguousNumber(ValueError):
    """A mark that could be a decimal mark or a thousands separator."""


def tidy(cell: str) -> str:
    """Typographic digits, signs and spaces as their plain forms."""
    return cell if cell.isascii() else cell.translate(_LOOKALIKES)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    if _SURE.fullmatch(cell):
        return True
    if not cell[-1:].isdigit() and not cell.endswith((".", ",", "．", "，")):
        return False
    try:
        read_number(cell.lstrip("<≤ "), ".")
    except ValueError:
        return False
    return True


def is_datum(cell: str) -> bool:
    return is_number(cell) or bool(DATE_LIKE.match(cell) or WITH_SPREAD.fullmatch(cell))


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    runs = isinstance(cell, str) and _FORMULA.match(cell) and not _NEGATIVE.fullmatch(cell)
    return f"'{cell}" if runs else cell


def decimal_mark(columns: Iterable[Sequence[str]], semicolons: bool = False) -> str:
    """The table's decimal mark, judged by the cells that can be read in only one way.

    Gives "." or "," when the other mark is seen to group thousands. Otherwise it says what is
    in doubt: "" for 1,234 alone, "comma" for 1.234 alone and "?" for both.
    """
    seen: Counter[str] = Counter()
    for cell, count in (item for cells in columns for item in Counter(cells).items()):
        if sure := _SURE.fullmatch(cell):
            seen[sure[1]] += count
            continue
        cell = tidy(cell).lstrip("<≤ ")
        if spread := WITH_SPREAD.fullmatch(cell):
            cell = spread[1]
        if ("," not in cell and "." not in cell) or _EITHER.fullmatch(cell):
            continue
        if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] in ".,":
            seen["thousands" + grouped[1]] += count
        elif grouped or _PLAIN.fullmatch(cell.replace(",", ".")):
            seen["," if "," in cell else "."] += count
    if seen["thousands,"]:
        return "?" if seen["thousands."] else "" if seen[","] else "."
    if seen["thousands."]:
        return "?" if seen["."] else ","
    if seen[","]:
        return "" if seen["."] > seen[","] else "?" if seen["."] else "comma"
    return "?" if semicolons and not seen["."] else ""


def read_number(cell: str, decimal: str = "") -> float:
    """A finite number. ``decimal``, from ``decimal_mark``, settles 1,234 and 1.234."""
    text = tidy(cell)
    if _EITHER.fullmatch(text):
        mark = text[-4]
        if decimal in (".", ","):
            text = text.replace(mark, "." if mark == decimal else "")
        elif (mark, decimal) not in ((".", ""), (",", "comma")):
            raise AmbiguousNumber(
                f"'{cell}' could be {text.replace(mark, '')} or {text.replace(mark, '.')}."
            )
    elif not _PLAIN.fullmatch(text) and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or not isfinite(float(text)):
        raise ValueError(f"'{cell[:60]}' is not a number.")
    return float(text)


def plain_numbers(cells: Sequence[str], decimal: str) -> NDArray[np.float64]:
    """Most cells' numbers, quickly. NaN marks the cells that need ``read_number``."""
    sure, either = _SURE.fullmatch, _EITHER.fullmatch
    mark = {"": ".", "comma": ","}.get(decimal, decimal)
    text = "\n".join(cells)
    if mark != "?" and not re.search(rf"[^0-9eE\n{mark}-]", text):
        with suppress(ValueError):
            values = np.array([float(cell or "nan") for cell in text.replace(",", ".").split("\n")])
            if len(values) == len(cells) and not np.isinf(values).any():
                return values
    return np.array(
        [
            float(cell.replace(",", "."))
            if sure(cell) or (either(cell) and cell[-4] == mark)
            else nan
            for cell in cells
        ]
    )


def write_number(number: float) -> str:
    """A number as text that ``read_number`` cannot take for anything else."""
    text = repr(float(number)).removesuffix(".0")
    return text + "0" if _EITHER.fullmatch(text) else text
