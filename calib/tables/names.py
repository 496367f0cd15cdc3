"""Names of analytes and columns, whatever their case and spacing."""

import re
import unicodedata
from functools import lru_cache

# Abridged standard atomic weights (IUPAC). An element with no natural composition has none.
_TABLE = """
H hydrogen 1.008, He helium 4.0026, Li lithium 6.94, Be beryllium 9.0122, B boron 10.81,
C carbon 12.011, N nitrogen 14.007, O oxygen 15.999, F fluorine 18.998, Ne neon 20.180,
Na sodium 22.990, Mg magnesium 24.305, Al aluminium 26.982, Si silicon 28.085,
P phosphorus 30.974, S sulfur 32.06, Cl chlorine 35.45, Ar argon 39.95, K potassium 39.098,
Ca calcium 40.078, Sc scandium 44.956, Ti titanium 47.867, V vanadium 50.942,
Cr chromium 51.996, Mn manganese 54.938, Fe iron 55.845, Co cobalt 58.933, Ni nickel 58.693,
Cu copper 63.546, Zn zinc 65.38, Ga gallium 69.723, Ge germanium 72.630, As arsenic 74.922,
Se selenium 78.971, Br bromine 79.904, Kr krypton 83.798, Rb rubidium 85.468,
Sr strontium 87.62, Y yttrium 88.906, Zr zirconium 91.224, Nb niobium 92.906,
Mo molybdenum 95.95, Tc technetium 0, Ru ruthenium 101.07, Rh rhodium 102.91,
Pd palladium 106.42, Ag silver 107.87, Cd cadmium 112.41, In indium 114.82, Sn tin 118.71,
Sb antimony 121.76, Te tellurium 127.60, I iodine 126.90, Xe xenon 131.29, Cs caesium 132.91,
Ba barium 137.33, La lanthanum 138.91, Ce cerium 140.12, Pr praseodymium 140.91,
Nd neodymium 144.24, Pm promethium 0, Sm samarium 150.36, Eu europium 151.96,
Gd gadolinium 157.25, Tb terbium 158.93, Dy dysprosium 162.50, Ho holmium 164.93,
Er erbium 167.26, Tm thulium 168.93, Yb ytterbium 173.05, Lu lutetium 174.97,
Hf hafnium 178.49, Ta tantalum 180.95, W tungsten 183.84, Re rhenium 186.21, Os osmium 190.23,
Ir iridium 192.22, Pt platinum 195.08, Au gold 196.97, Hg mercury 200.59, Tl thallium 204.38,
Pb lead 207.2, Bi bismuth 208.98, Po polonium 0, Rn radon 0, Ra radium 0, Ac actinium 0,
Th thorium 232.04, Pa protactinium 231.04, U uranium 238.03, Np neptunium 0, Pu plutonium 0,
Am americium 0, Cm curium 0
"""
_ELEMENTS = [entry.split() for entry in _TABLE.split(",")]
_WEIGHTS = {symbol: float(weight) for symbol, _, weight in _ELEMENTS}
_SYMBOLS = {word.lower(): entry[0] for entry in _ELEMENTS for word in entry[:2]}
_SYMBOLS |= {"aluminum": "Al", "cesium": "Cs", "sulphur": "S"}

_MEDIA = {
    **dict.fromkeys(("dgt", "cw", "water"), "water"),
    **dict.fromkeys(("ss", "spm", "cf", "food"), "food"),
    **{kind: kind for kind in ("sediment", "porewater", "tissue")},
}
_MEDIUM = f"({'|'.join(_MEDIA)}|conc|concentration)"
_AFFIX = re.compile(rf"^{_MEDIUM}[\s_.-]+(?=\S)|(?<=\S)[\s_.-]+{_MEDIUM}\.?$", re.IGNORECASE)


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """What two spellings of one name have in common."""
    plain = unicodedata.normalize("NFKC", name).casefold().strip()
    # Marks within a number stay: the tank 2.5 is not the tank 25.
    return re.sub(r"((?:^|(?<=\d))[.-](?=\d))|[\s_.-]", r"\1", plain)


@lru_cache(maxsize=4096)
def canonical_analyte(name: str) -> str:
    """An element's symbol for ``CU``, ``Copper`` or ``DGT_Cu``; another chemical's own name."""
    bare = re.sub(r"^\[([^][]+)\]$", r"\1", _AFFIX.sub("", " ".join(name.split())))
    return _SYMBOLS.get(name_key(bare), bare)


def medium_of(name: str) -> str | None:
    """The table that a name such as ``DGT_Cu`` says it belongs to."""
    match = _AFFIX.search(name)
    return _MEDIA.get((match[1] or match[2]).lower()) if match else None


def analyte_key(name: str) -> str:
    """Equal for any two names of one analyte."""
    return name_key(canonical_analyte(name))


def is_element(name: str) -> bool:
    """Whether a name is that of a chemical element."""
    return canonical_analyte(name) in _WEIGHTS


def molar_mass(name: str) -> float | None:
    """An element's standard atomic weight in g/mol, or None where there is none."""
    return _WEIGHTS.get(canonical_analyte(name)) or None
