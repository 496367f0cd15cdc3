"""What the codes in one cell mean, by the published lists and by the user's own."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from calib.tables.cells import NON_DETECT, is_missing, tidy
from calib.tables.names import name_key
from calib.tables.table import Table

DETECTED, DOUBTFUL, BELOW, UNQUANTIFIED = "detected", "doubtful", "below", "unquantified"
ABOVE, REJECTED, CONTROL, MISSING = "above", "rejected", "quality control", "missing"
NO_RESULTS, NON_DETECTS = (CONTROL, REJECTED, MISSING), (UNQUANTIFIED, BELOW)
NOT_MEASURED = (*NO_RESULTS, ABOVE, *NON_DETECTS)
# Where codes are joined, the first of these that any of them has decides.
MEANINGS = (*NOT_MEASURED, DOUBTFUL, DETECTED)

YES, NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
NAMED_LIMIT = re.compile(r"[<≤] ?([^\W\d_][\w. ]*)")
_REPORTING = re.compile(r"(?i)q|report|rl\b")
_JOINT = re.compile(r"\s*[;,~|]\s*")
# A plus or a minus that ends a code is its bias, as in J+.
_WORD = re.compile(r"[^\s/+&():_-]+(?:[+-](?!\w))?")
_RUN_TOGETHER = re.compile(r"(?i)(?=.*[UJ])[UJBHR]{1,3}[*+-]?")

# Each code of a cell, with its meaning if it has one.
Parts = dict[str, str | None]


def code_key(code: str) -> str:
    """What two spellings of one code have in common."""
    return name_key(code) or code


@cache
def lists() -> dict[str, dict[str, Any]]:
    """The code lists as they are kept, each with its source."""
    return tomllib.loads((files(__package__) / "lists.toml").read_text(encoding="utf-8"))


@cache
def listed(name: str) -> dict[str, str]:
    """The meaning of each code of one list, by its key."""
    return {code_key(code): m for m in MEANINGS for code in lists()[name].get(m, ())}


@cache
def _general() -> dict[str, str]:
    shared = (listed(name) for name, entry in lists().items() if entry.get("general"))
    words = {key: meaning for codes in shared for key, meaning in codes.items() if len(key) > 2}
    return words | listed("common")


@cache
def _lists_by_header() -> dict[str, str]:
    return {name_key(h): name for name, entry in lists().items() for h in entry.get("columns", ())}


def list_for(header: str) -> str | None:
    """The published list that a portal's column takes its codes from."""
    return _lists_by_header().get(name_key(header))


def deciding(parts: Parts) -> tuple[str, str | None]:
    """The code that decides what a result is, and its meaning."""
    found = ((code, m) for m in MEANINGS for code, own in parts.items() if own == m)
    return next(found, ("", None))


@dataclass(frozen=True)
class Vocabulary:
    """The codes of one column. ``stated`` are the user's, and ``own`` those of its list."""

    stated: Mapping[str, str] = field(default_factory=dict)
    own: Mapping[str, str] = field(default_factory=dict)
    run_together: bool = False

    @classmethod
    def of(cls, table: Table, column: int, own: Mapping[str, str] | None = None) -> "Vocabulary":
        stated = table.codes.get(column, {})
        if name := list_for(table.headers[column][1]):
            return cls(stated, listed(name), lists()[name].get("run_together", False))
        return cls(stated, own or {})

    def meaning(self, cell: str) -> str | None:
        """What a cell says of its result."""
        return deciding(self.parts(cell))[1]

    def parts(self, cell: str) -> Parts:
        """The codes in a cell, however they are joined."""
        return {code: self._one(code) for code in self._split(tidy(cell).strip())}

    def _one(self, code: str) -> str | None:
        key = code_key(code)
        stated, published = self.stated.get(key), self.own.get(key)
        # A single letter means what the column's own list says, or nothing.
        if not published and not (self.own and len(key) == 1 and key.isalpha()):
            published = _general().get(key)
        if not published and (NON_DETECT.fullmatch(code) or NAMED_LIMIT.fullmatch(code)):
            published = UNQUANTIFIED if _REPORTING.search(code) else BELOW
        # The list also knows which limit it is below.
        return published if stated == BELOW and published == UNQUANTIFIED else stated or published

    def _split(self, text: str) -> list[str]:
        stated = self.stated.get(code_key(text))
        if stated == BELOW:
            pieces = Vocabulary(own=self.own).parts(text)
            if len(pieces) > 1 and all(meaning in NON_DETECTS for meaning in pieces.values()):
                return list(pieces)
        if stated or NON_DETECT.fullmatch(text):
            return [text]
        if is_missing(text):
            return []
        if self.run_together:
            return list(text.replace(" ", "").replace(",", ""))
        words = _WORD.findall(text)
        # "J R" is two codes, although "J-R" is one.
        spaced = " " in text and all(len(word) < 3 for word in words) and text[0] not in "<≤"
        if not spaced and self._one(text):
            return [text]
        if len(joined := _JOINT.split(text)) > 1:
            return [code for piece in joined for code in self._split(piece)]
        # A sentence is not taken apart: "not rejected" is no rejection.
        denied = any(word.upper() in ("NO", "NOT", "NON") for word in words)
        if len(words) > 1 and not denied and all(len(w) < 3 or w.isupper() for w in words):
            return [code for word in words for code in self._split(word)]
        if len(words) == 1 and text.strip("()") == words[0] != text:
            return self._split(words[0])
        return list(text.rstrip("*+-")) if _RUN_TOGETHER.fullmatch(text) else [text]


GENERAL = Vocabulary()
