"""Findings about the user's input, and the error that carries them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, Literal

Severity = Literal["error", "warning", "note"]
# These keys stand under a site. Any other key of a fix stands beside a table's file name.
SITE_KEYS = ("start", "split")


@dataclass(frozen=True)
class Fix:
    """A setting that would settle a finding. A ``value`` of None is for the user to supply."""

    label: str
    key: tuple[str, ...]
    value: Any = field(default=None, hash=False)


@dataclass(frozen=True)
class Finding:
    """One thing to tell the user: what is wrong, where, and what to do about it.

    ``tables`` holds the site and the kind (tissue, water, ...) of each table that it is about, as
    the study file names them. ``fixes`` are alternatives, the likeliest first.
    """

    severity: Severity
    message: str
    place: str = ""
    remedy: str = ""
    column: str = field(default="", repr=False)
    fixes: tuple[Fix, ...] = field(default=(), repr=False)
    tables: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    analytes: tuple[str, ...] = field(default=(), repr=False)

    def paths(self, fix: Fix) -> list[tuple[str, ...]]:
        """Each place in the study file at which a fix's value goes."""
        if fix.key[0] in SITE_KEYS:
            paths = [("sites", site, *fix.key) for site, _ in self.tables]
        else:
            paths = [("sites", site, kind, *fix.key) for site, kind in self.tables]
        return list(dict.fromkeys(paths))

    def __str__(self) -> str:
        place = f"{self.place}: " if self.place else ""
        return f"{place}{self.message} {self.remedy}".replace(" \n", "\n").strip()


class InputError(ValueError):
    """Input that cannot be used. ``findings`` holds every fault that was found."""

    def __init__(
        self,
        problem: str | Iterable[Finding],
        place: str = "",
        remedy: str = "",
        column: str = "",
        fixes: Iterable[Fix] = (),
    ):
        self.findings = (
            (Finding("error", problem, place, remedy, column, tuple(fixes)),)
            if isinstance(problem, str)
            else tuple(problem)
        )
        super().__init__("\n".join(str(f) for f in self.findings if f.severity == "error"))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.findings,)


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy that names the nearest known word, or all of them."""
    by_lower = {name.lower(): name for name in known}
    near = get_close_matches(word.lower(), by_lower, n=1)
    if near:
        return f"Did you mean '{by_lower[near[0]]}'?"
    return f"Choose from: {', '.join(by_lower.values())}."
