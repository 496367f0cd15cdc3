"""The units that an analyte's results are given in."""

from dataclasses import dataclass
from typing import Literal

from calib.errors import InputError
from calib.study.routes import AQUEOUS
from calib.tables.units import basis_factor, parse_unit, split_quantity, unit_factor


@dataclass(frozen=True)
class Units:
    """One analyte's output units: an amount per gram or per litre, and days."""

    amount: str = "µg"
    basis: Literal["dw", "ww"] | None = None

    @property
    def tissue(self) -> str:
        return f"{self.amount}/g {self.basis or ''}".strip()

    @property
    def power_law(self) -> str:
        """The unit of ku where water has an exponent."""
        return f"({self.amount}/g/d)/({self.exposure('water')})^b"

    def exposure(self, route: str) -> str:
        return f"{self.amount}/{'L' if route in AQUEOUS else 'g'}"


def tissue_quantity(
    text: str, units: Units, *, place: str, analyte: str | None, wet_to_dry: float | None = None
) -> float:
    """A tissue concentration such as "2 ug/g ww", in the unit and on the basis of ``units``."""
    number, given = split_quantity(text, units.tissue, place=place)
    basis = parse_unit(given, place=place, analyte=analyte).basis
    if basis is None and units.basis and wet_to_dry is not None:
        raise InputError(
            f"wet_to_dry is given, but '{text}' does not say whether it is per wet or dry weight.",
            place,
            "Add dw or ww to its unit.",
        )
    factor = unit_factor(given, f"{units.amount}/g", place=place, analyte=analyte)
    return number * factor * basis_factor(basis, units.basis, wet_to_dry, place=place)
