"""Units as people spell them, turned into the few names that the unit registry defines."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from calib.tables.names import name_key, symbol_of

WeightBasis = Literal["dw", "ww"]

# Case tells these apart: mM from mm, MBq from mBq.
_EXACT = {
    **{f"{p}M": f"{p}molar" for p in ("", "m", "u", "n", "p", "f")},
    **{f"{p}Bq": f"{p}Bq" for p in ("m", "M", "G")},
    **{name: name for name in ("m", "mm", "um")},
}
_ANY_CASE = {
    **{f"{p}{u}".lower(): f"{p}{u}" for p in ("", *"munpf") for u in ("g", "mol", "L", "Ci")},
    **{name.lower(): name for name in ("kg", "dL", "cm", "dm", "Bq", "kBq", "uBq", "dpm", "cpm")},
    **{name: name for name in ("ppm", "ppb", "ppt")},
    **dict.fromkeys(("%", "percent"), "percent"),
    "mcg": "ug",
    **{
        f"{word}gram{plural}": f"{prefix}g"
        for word, prefix in {"kilo": "k", "": "", "milli": "m", "micro": "u", "nano": "n"}.items()
        for plural in ("", "s")
    },
    **dict.fromkeys(("litre", "liter", "litres", "liters"), "L"),
    **dict.fromkeys(("s", "sec", "second", "seconds"), "s"),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), "minute"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "hour"),
    **dict.fromkeys(("d", "day", "days"), "day"),
    **dict.fromkeys(("wk", "week", "weeks"), "week"),
    **dict.fromkeys(("month", "months"), "month"),
    **dict.fromkeys(("y", "yr", "year", "years"), "year"),
}
_WEIGHT = r"(?:[\s_-]*(?:weight|wt|mass|matter)\.?)?"
_BASES: dict[WeightBasis, re.Pattern[str]] = {
    "dw": re.compile(
        rf"(?i)(?:(?<![a-z])|(?<=g))(?:d\.? ?wt?\.?|(?-i:DM)(?![\d^-])|dry{_WEIGHT})(?![a-z])"
    ),
    "ww": re.compile(
        rf"(?i)(?:(?<![a-z])|(?<=g))(?:[wf]\.? ?wt?\.?|(?:wet|fresh){_WEIGHT})(?![a-z])"
    ),
}
_TERM = re.compile(r"(/)?\s*(?:(10+)\s*)?([^\W\d_]+|%)(?:\^?(-?[123])(?!\d))?[\s.*]*")
_CONCENTRATION = (
    r"(?:[munpfkµμ]?(?:g|mol|Bq)\s*(?:/|\sper\s).+"
    r"|[munpfkµμ]?(?:g|mol|Bq)[\s_.·]*(?:per_)?(?:[mk]?[gl])(?:\^?[-−⁻][1¹])?(?:[\s_].*)?"
    r"|pp[mbt](?:[\s_].*)?|(?-i:[munpµμ]M))"
)
_BARE_SUFFIX = re.compile(rf"(?i)^(.+?)(?:\s+in\s+|[\s_,/]+)({_CONCENTRATION})$")
_SHORT_SUFFIX = re.compile(
    r"(?i)^(.*(?:time|start|end|duration|weight|mass|volume|blank)|t|dw|ww)"
    r"(?:\s+in\s+|[\s_,/]+)(d|days|h|hrs?|hours|min|minutes|weeks|[munkµμ]?g|mL)$"
)
_BRACKETS = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^][]*)\]")


@dataclass(frozen=True)
class Spelling:
    """A unit as (registry name, power) terms times a factor, and its weight basis."""

    terms: tuple[tuple[str, int], ...]
    factor: float = 1.0
    basis: WeightBasis | None = None


def split_basis(text: str) -> tuple[str, WeightBasis | None]:
    """The text without its 'dw' or 'wet weight', and which of the two it said."""
    found = [basis for basis, pattern in _BASES.items() if pattern.search(text)]
    if len(found) != 1:
        return text, None
    rest = re.sub(r"\(\s*\)|\[\s*\]", " ", _BASES[found[0]].sub(" ", text))
    return re.sub(r"\s+(?=\^?-1)", "", rest).strip(" ,_-"), found[0]


@lru_cache(maxsize=1024)
def spell(text: str, analyte: str | None = None) -> Spelling | None:
    """Understand a unit, or give None. A basis alone, such as 'dw', has no terms."""
    plain = unicodedata.normalize("NFKC", text.replace("Âµ", "µ").replace("Î¼", "µ"))
    plain, basis = split_basis(plain.translate(str.maketrans("μΜ−–·⋅∙_", "uu--    ")))
    plain = re.sub(r"(?i)\bper\b", "/", plain.replace("**", "^"))
    plain = re.sub(r"\^[({](-?\d)[)}]", r"^\1", plain).strip()
    # Column names cannot always hold a slash: ug_L, mgkg.
    plain = re.sub(r"(?i)^([munp]?(?:g|mol)|Bq)[ .]?(m?l|k?g)$", r"\1/\2", plain)
    plain = re.sub(r"(?i)^([munp]?(?:g|mol)|Bq)(m?l|k?g)(?=\^?-1)", r"\1 \2", plain)
    plain = re.sub(r"/\s*\((\w+)[\s.*]+(\w+)\)", r"/\1/\2", plain)
    plain = re.sub(r"^1\s*/", "/", plain)
    terms: list[tuple[str, int]] = []
    factor, at = 1.0, 0
    while at < len(plain):
        match = _TERM.match(plain, at)
        if not match:
            return None
        at = match.end()
        slash, multiple, word, power = match.groups()
        if len(terms) == 1 and not slash and analyte and _names(word, analyte):
            continue
        name = _EXACT.get(word) or _ANY_CASE.get(word.lower())
        if name is None or (slash and power and power.startswith("-")):
            return None
        exponent = int(power or 1) * (-1 if slash else 1)
        terms.append((name, exponent))
        factor *= float(multiple or 1) ** exponent
    return Spelling(tuple(terms), factor, basis) if terms or basis else None


def looks_like_unit(text: str) -> bool:
    """Whether text was meant as a unit, even one that we do not know."""
    text = text.strip()
    if spell(text) or re.fullmatch(r"(?i)[°º]\s*[CFK]|℃|deg ?[CF]|-", text):
        return True
    ratio = r"(?:[^\d\s]|m\^?[23])\s*/\s*\w|[a-zA-Z]\^?[-−⁻][1¹]"
    return text.lower() != "n/a" and bool(re.search(ratio, text))


def is_concentration(text: str | None) -> bool:
    """Whether text is a known unit of an amount in a mass or a volume."""
    known = spell(text) if text else None
    names = [name for name, _ in known.terms] if known else []
    if len(names) == 1:
        return names[0].endswith(("molar", "ppm", "ppb", "ppt"))
    return len(names) == 2 and names[0].endswith(("g", "mol", "Bq", "Ci", "pm"))


def units_in(text: str) -> list[str]:
    """The units of concentration that a sentence mentions."""
    return re.findall(r"(?i)\b(?:[munpµμ](?:g|mol)(?: ?/ ?[mk]?[gl]| [mk]?[gl]-1)|pp[mb])\b", text)


def basis_in(text: str) -> WeightBasis | None:
    """The weight basis that a sentence mentions. A dry season is none."""
    mentions = re.findall(r"(?i)\b(?:[dwf]w|(?:dry|wet|fresh)[ -](?:weight|wt|mass))\b", text)
    return split_basis(" ".join(mentions))[1]


@lru_cache(maxsize=4096)
def split_header(cell: str) -> tuple[str, str | None]:
    """A column's name and unit, from ``Cd (ng/L)``, ``Zn [mg/kg] dw`` or ``Cd_ppb``."""
    cell = " ".join(cell.replace("（", "(").replace("）", ")").split())
    units: list[str] = []

    def take(match: re.Match[str]) -> str:
        inside = (match[1] or match[2] or "").strip()
        # The brackets of benzo[g]chrysene are part of its name.
        if cell[match.end() : match.end() + 1].isalpha() or not looks_like_unit(inside):
            return match[0]
        # A mass spectrometer's cell gas, not hours squared.
        if inside == "H2":
            return match[0]
        units.append(inside)
        return " "

    name = " ".join(_BRACKETS.sub(take, cell).split())
    if not units and (match := _BARE_SUFFIX.match(name) or _SHORT_SUFFIX.match(name)):
        name, units = match[1], [match[2]]
    unit = " ".join(units)
    if re.search(r"(?i)/|[-−⁻][1¹]|pp[mb]|g[ _.]?k?g", unit):
        rest, basis = split_basis(name)
        if basis and rest:
            name, unit = rest, f"{unit} {basis}"
    return (name.strip(" ,_"), unit or None) if name else (cell, None)


def _names(word: str, analyte: str) -> bool:
    return name_key(symbol_of(word) or word) == name_key(symbol_of(analyte) or analyte)
