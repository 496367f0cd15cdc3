"""Numbers and lists as a reader should see them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import floor, isfinite, isinf, isnan, log10
from typing import Any, TypeVar

Key = TypeVar("Key")
SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, without an exponent where that is readable."""
    if not isfinite(value) or value == 0 or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits}g}"
    value = _rounded(value, digits)
    return f"{value:,.{max(0, digits - 1 - floor(log10(abs(value))))}f}"


def three_numbers(
    row: Mapping[Any, Any], write: Callable[[float, int], str] = number
) -> tuple[str, str, str]:
    """A median and the ends of its interval, with the digits that it takes to tell them apart."""
    median, lower, upper = (float(row[name]) for name in ("median", "lower", "upper"))
    for digits in range(2, 7):
        middle = max(3, digits)
        if _rounded(lower, digits) < _rounded(median, middle) < _rounded(upper, digits):
            return write(median, middle), write(lower, digits), write(upper, digits)
    return write(median, 3), write(lower, 3), write(upper, 3)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def spread(row: Mapping[Any, Any], unit: str = "", interval: str = "credible") -> str:
    """A median with its 95% interval, for a sentence."""
    median, lower, upper = three_numbers(row)
    middle = f"{median} {unit}".strip()
    return f"{middle} (95% {interval} interval {lower} to {upper})"


def named(name: str, unit: str) -> str:
    """A quantity with its unit, for a header or an axis."""
    if not unit:
        return name
    return f"{name}, {unit}" if "(" in unit else f"{name} ({unit})"


def listed(names: Iterable[str]) -> str:
    """Names joined as in a sentence."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def plural(noun: str, count: float) -> str:
    """A noun as it is written after a count."""
    return noun if count == 1 else f"{noun}s"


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
    if 0.01 <= probability <= 0.99:
        return percent(probability)
    return "under 1%" if probability < 0.5 else "over 99%"


def grouped(pairs: Iterable[tuple[Key, str]]) -> dict[Key, list[str]]:
    """The names that share each key, once each and in their order."""
    groups: dict[Key, dict[str, None]] = {}
    for key, name in pairs:
        groups.setdefault(key, {})[name] = None
    return {key: list(names) for key, names in groups.items()}


def aligned(rows: Sequence[Sequence[Any]]) -> list[str]:
    """Rows of cells as lines, in columns."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    lines = (zip(row, widths, strict=True) for row in rows)
    return ["".join(f"  {cell!s:{width}}" for cell, width in line).rstrip() for line in lines]
