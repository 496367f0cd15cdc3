"""Numbers and lists as a reader should see them."""

from collections.abc import Iterable
from math import isinf, isnan
from typing import Any, TypeVar

from calib.inference.statements import number

Key = TypeVar("Key")
SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def shown(value: Any, digits: int = 3) -> str:
    """A table cell: a number to a few significant digits, and a dash for none."""
    if value is None or isinstance(value, float) and isnan(value):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if isinf(value):
        return "∞" if value > 0 else "−∞"
    factor, _, power = number(value, digits).partition("e")
    return factor.replace("-", "−") + (
        f"×10{str(int(power)).translate(SUPERSCRIPT)}" if power else ""
    )


def percent(share: float) -> str:
    """A fraction as a whole percentage."""
    return "–" if isnan(share) else f"{share:.0%}"


def chance(probability: float) -> str:
    """A probability from draws, which can never show certainty."""
    return (
        "under 1%"
        if probability < 0.01
        else "over 99%"
        if probability > 0.99
        else percent(probability)
    )


def grouped(pairs: Iterable[tuple[Key, str]]) -> dict[Key, list[str]]:
    """The names that share each key, once each and in their order."""
    groups: dict[Key, dict[str, None]] = {}
    for key, name in pairs:
        groups.setdefault(key, {})[name] = None
    return {key: list(names) for key, names in groups.items()}
