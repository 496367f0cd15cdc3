"""Conversion between units. Nothing here guesses one."""

import re
from functools import cache, lru_cache
from math import isclose
from typing import Any

from calib.errors import Fix, InputError
from calib.tables.cells import read_number
from calib.tables.names import molar_mass
from calib.tables.unit_spelling import Spelling, WeightBasis, spell

# pint's own thousand definitions take far longer to load. Activity and counts have dimensions
# of their own, so that neither can pass for a rate.
_DEFINITIONS = """
femto- = 1e-15 = f-
pico- = 1e-12 = p-
nano- = 1e-9 = n-
micro- = 1e-6 = u-
milli- = 1e-3 = m-
centi- = 1e-2 = c-
deci- = 1e-1 = d-
kilo- = 1e3 = k-
mega- = 1e6 = M-
giga- = 1e9 = G-
g = [mass]
m = [length]
day = [time]
mol = [substance]
Bq = [activity]
cpm = [counts]
L = 1e-3 * m ** 3
molar = mol / L
hour = day / 24
minute = day / 1440
s = day / 86400
week = 7 * day
year = 365.25 * day
month = year / 12
Ci = 3.7e10 * Bq
dpm = Bq / 60
percent = 0.01
"""
_PARTS = {"ppm": "mg", "ppb": "ug"}
_AMOUNTS = {"[mass]": "µg", "[substance]": "µmol", "[activity]": "Bq", "[counts]": "cpm"}
_QUANTITY = re.compile(r"\s*([-+−]?[\d.,]+(?:[ '’]\d{3}(?!\d)[\d.,]*)*(?:[eE][-+]?\d+)?)\s*(.*)")
_WORDS = {"dw": "dry", "ww": "wet"}


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.strip().splitlines())


def parse_unit(text: str, *, place: str, analyte: str | None = None) -> Spelling:
    """Understand a unit, or say that it is unknown."""
    spelling = spell(text, analyte)
    if spelling is None or not spelling.terms:
        remedy = "Write it like ug/L, mg/kg dw, nmol/L, Bq/g, d or h."
        fix = Fix("Say what it means", ("define_units", text))
        raise InputError(f"Unknown unit '{text}'.", place, remedy, fixes=[fix])
    if any(name == "ppt" for name, _ in spelling.terms):
        raise InputError(
            "'ppt' can mean parts per thousand or per trillion.", place, "Write ng/L or ng/kg."
        )
    return spelling


def _build(spelling: Spelling, aqueous: bool) -> Any:
    registry = _registry()
    result = registry.Quantity(spelling.factor)
    for name, power in spelling.terms:
        expression = f"{_PARTS[name]} / {'L' if aqueous else 'kg'}" if name in _PARTS else name
        result = result * registry(expression) ** power
    return result


def _is_other_ratio(spelling: Spelling) -> bool:
    """Ratios such as µL/L or µmol/mol cancel to a pure number, but are not a mass ratio."""
    above, below = (
        _build(Spelling(tuple(t for t in spelling.terms if t[1] * side > 0)), False).dimensionality
        for side in (1, -1)
    )
    cancelled = {name for name in above if name in below and name != "[mass]"}
    return "[substance]" in below or (
        bool(cancelled) and not _build(spelling, False).dimensionality
    )


@lru_cache(maxsize=4096)
def _factor(given: Spelling, wanted: Spelling, grams_per_mole: float | None) -> float | None:
    target = _build(wanted, False)
    source = _build(given, "[length]" in target.dimensionality)
    if _is_other_ratio(given):
        return None
    moles = source.dimensionality["[substance]"] - target.dimensionality["[substance]"]
    if moles and grams_per_mole:
        source = source * _registry().Quantity(grams_per_mole, "g/mol") ** moles
    if source.dimensionality != target.dimensionality:
        return None
    factor = float((source / target).to_base_units().magnitude)
    # Without this, mg/kg to µg/g would be a rounding error short of one.
    short = float(f"{factor:.8g}")
    return short if isclose(short, factor, rel_tol=1e-14) else factor


def unit_factor(given: str, unit: str, *, place: str, analyte: str | None = None) -> float:
    """What a number in ``given`` is multiplied by to be in ``unit``. Ignores any weight basis."""
    source, target = parse_unit(given, place=place, analyte=analyte), parse_unit(unit, place=place)
    factor = _factor(source, target, molar_mass(analyte) if analyte else None)
    if factor is not None:
        return factor
    remedy = f"Give a unit of the same kind as {unit}."
    if _factor(source, target, 1.0) is not None:
        remedy = f"Moles and grams convert only for an element of known atomic weight. {remedy}"
    raise InputError(f"'{given}' cannot be converted to {unit}.", place, remedy)


def amount_of(given: str, *, place: str, analyte: str | None = None) -> str:
    """The output unit of amount that a concentration's unit belongs to: µg, µmol, Bq or cpm."""
    return _amount(Spelling(parse_unit(given, place=place, analyte=analyte).terms[:1]))


@cache
def _amount(first: Spelling) -> str:
    dimensions = _build(first, True).dimensionality
    return next((amount for name, amount in _AMOUNTS.items() if name in dimensions), "µg")


def split_quantity(text: str, example: str, *, place: str, bare: bool = False) -> tuple[float, str]:
    """The number and the unit's text, which only a ``bare`` number may lack."""
    match = _QUANTITY.fullmatch(str(text))
    if not match:
        raise InputError(f"'{text}' is not a quantity.", place, f'Write it like "2 {example}".')
    number, unit = match[1], match[2].strip()
    if not unit and not bare:
        raise InputError(f"'{text}' has no unit.", place, f'Add one, as in "{number} {example}".')
    try:
        return read_number(number), unit
    except ValueError as error:
        raise InputError(
            str(error), place, "Use a decimal point and no thousands separator."
        ) from None


def quantity(text: str, unit: str, *, place: str, analyte: str | None = None) -> float:
    """The number of ``unit`` in a text such as "1800 L/kg". A bare number is an error."""
    number, given = split_quantity(text, unit, place=place)
    return number * unit_factor(given, unit, place=place, analyte=analyte)


def basis_factor(
    given: WeightBasis | None, wanted: WeightBasis | None, wet_to_dry: float | None, *, place: str
) -> float:
    """From a concentration on one weight basis to another. No basis means the tissue's own."""
    if given is None or given == wanted:
        return 1.0
    if wanted is None:
        raise InputError(
            f"This is per {_WORDS[given]} weight, but the tissue data do not say whether they "
            "are per wet or dry weight.",
            place,
            "Add dw or ww to the tissue's unit.",
        )
    if wet_to_dry is None:
        raise InputError(
            f"This is per {_WORDS[given]} weight, but the study is per {_WORDS[wanted]} weight.",
            place,
            "Give wet_to_dry, the wet mass over the dry mass.",
            fixes=[Fix("Give the wet mass over the dry mass", ("wet_to_dry",))],
        )
    return wet_to_dry if given == "ww" else 1 / wet_to_dry
