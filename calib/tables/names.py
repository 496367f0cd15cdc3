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

_FRACTION = (
    r"total(?: recoverable)?|tot|dissolved|diss|labile|free|particulate|soluble|filtered|inorganic"
    r"|recoverable|stable|radio|dissous|gel[öo]st|gesamt"
)
_QUALIFIED = re.compile(
    rf"(?i)(?<![^\W_])(?:{_FRACTION})(?![^\W_])|^radio"
    r"|^(?-i:[TtDd](?=[A-Z][a-z]$))"
)
# A mass number, the element, and an oxidation state or a charge. R puts X before a digit.
_FORM = re.compile(
    r"(?:X?(?P<before>\d{1,3})m? ?)?(?P<element>[A-Za-z]+?) ?"
    r"(?:(?P<after>\d{2,3})m?)? ?(?:(?:I{1,3}|IV|VI{0,2})|\d? ?\++|\+ ?\d| [0-7])?"
)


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


@lru_cache(maxsize=4096)
def element_of(name: str) -> str | None:
    """The element of which a name is a form: Cd for ``Cd(II)``, ``total Cd`` and ``109Cd``.

    A compound is none, nor are carbon-14 and tritium, which label organic chemicals.
    """
    if symbol := symbol_of(name):
        return symbol
    plain = _QUALIFIED.sub(" ", unicodedata.normalize("NFKC", name))
    plain = " ".join(re.sub(r"[][(),._^-]", " ", plain).split())
    if symbol := symbol_of(plain):
        return symbol
    match = _FORM.fullmatch(plain)
    symbol = symbol_of(match["element"]) if match else None
    if not match or symbol in (None, "C", "H"):
        return None
    mass = int(match["before"] or match["after"] or 0)
    # B12 is a vitamin, and P 1 a label.
    if len(match["element"]) == 1 and not match["before"] and mass < 100 and plain[-1].isdigit():
        return None
    return symbol if not mass or mass in _ELEMENTS[symbol].isotopes else None


def occurs_in_nature(symbol: str, mass_number: int) -> bool:
    """Whether an isotope is part of the natural element, as 111Cd is and 109Cd is not."""
    element = _ELEMENTS[symbol]
    return mass_number in element.isotopes and element[mass_number].abundance > 0


def molar_mass(name: str) -> float | None:
    """An element's abridged standard atomic weight in g/mol, or None where there is none."""
    mass = _ELEMENTS[symbol].mass if (symbol := symbol_of(name)) else 0
    # An element with no natural composition is listed by the mass number of one isotope.
    return float(f"{mass + 1e-9:.5g}") if mass % 1 else None
