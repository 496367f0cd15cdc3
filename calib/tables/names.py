"""Names of elements and columns, whatever their case and spacing."""

import re
import unicodedata
from functools import lru_cache

import periodictable

# Astatine, francium and those past curium are left out: At, Cf and No head other columns.
_ELEMENTS = {e.symbol: e for e in periodictable.elements if 0 < e.number <= 96}
del _ELEMENTS["At"], _ELEMENTS["Fr"]
_SYMBOLS = {word.lower(): e.symbol for e in _ELEMENTS.values() for word in (e.symbol, e.name)}
_SYMBOLS |= {"aluminium": "Al", "caesium": "Cs", "sulphur": "S"}


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """What two spellings of one name have in common."""
    plain = unicodedata.normalize("NFKC", name).casefold().strip()
    # The apostrophe that keeps a name from being run as a formula is no part of it.
    plain = re.sub(r"^'(?=[=+@-])", "", plain)
    # Marks within a number stay: the tank 2.5 is not the tank 25.
    return re.sub(r"((?:^|(?<=\d))[.-](?=\d))|[\s_.-]", r"\1", plain)


def symbol_of(name: str) -> str | None:
    """An element's symbol, from that or its name."""
    return _SYMBOLS.get(name_key(name))


def occurs_in_nature(symbol: str, mass_number: int) -> bool:
    """Whether an isotope is part of the natural element, as 111Cd is and 109Cd is not."""
    element = _ELEMENTS[symbol]
    return mass_number in element.isotopes and element[mass_number].abundance > 0


def molar_mass(name: str) -> float | None:
    """An element's abridged standard atomic weight in g/mol, or None where there is none."""
    mass = _ELEMENTS[symbol].mass if (symbol := symbol_of(name)) else 0
    # An element with no natural composition is listed by the mass number of one isotope.
    return float(f"{mass + 1e-9:.5g}") if mass % 1 else None
