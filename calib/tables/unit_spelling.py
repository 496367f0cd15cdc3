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
    # Jours and Stunden. J is a flag, and STD a standard.
    **{"j": "day", "Std": "hour"},
}
_PREFIXES = {"kilo": "k", "": "", "milli": "m", "micro": "u", "mikro": "u", "nano": "n"}
# In English, French and German.
_TIMES = {
    "s": "s sec second seconds seconde secondes sek sekunde sekunden",
    "minute": "min mins minute minutes minuten",
    "hour": "h hr hrs hour hours heure heures stunde stunden",
    "day": "d day days jour jours tag tage tagen",
    "week": "wk week weeks semaine semaines woche wochen",
    "month": "month months mois monat monate monaten",
    "year": "y yr year years ans année années jahr jahre jahren",
}
_ANY_CASE = {
    **{f"{p}{u}".lower(): f"{p}{u}" for p in ("", *"munpf") for u in ("g", "mol", "L", "Ci")},
    **{name.lower(): name for name in ("kg", "dL", "cm", "dm", "Bq", "kBq", "uBq", "dpm", "cpm")},
    **{name: name for name in ("ppm", "ppb", "ppt")},
    **dict.fromkeys(("%", "percent"), "percent"),
    "mcg": "ug",
    **{
        f"{word}gram{ending}": f"{prefix}g"
        for word, prefix in _PREFIXES.items()
        for ending in ("", "s", "m", "me", "mes")
    },
    **{
        f"{word}{litre}": f"{prefix}L"
        for word, prefix in (("", ""), ("milli", "m"))
        for litre in ("litre", "liter", "litres", "liters")
    },
    **{word: name for name, words in _TIMES.items() for word in words.split()},
}
_WEIGHT = r"(?:[\s_-]*(?:weight|wt|mass|matter)\.?)?"
_OF = r"(?:(?:de|en|sur) )?"
_GERMAN = r"(?:substanz|masse|gewicht|r(?:ü|ue)ckstand)"
_BASES: dict[WeightBasis, re.Pattern[str]] = {
    "dw": re.compile(
        rf"(?i)(?:(?<![a-z])|(?<=g))(?:d\.? ?wt?\.?|(?-i:DM)(?![\d^-])|dry{_WEIGHT}"
        rf"|{_OF}(?:poids sec|(?:mati[èe]res?|masse) s[èe]ches?)|trocken{_GERMAN}?)(?![a-z])"
    ),
    "ww": re.compile(
        rf"(?i)(?:(?<![a-z])|(?<=g))(?:[wf]\.? ?wt?\.?|(?:wet|fresh){_WEIGHT}"
        rf"|{_OF}(?:poids|mati[èe]re|masse) (?:frais|fra[îi]che|humide|brute?)"
        rf"|(?:frisch|feucht|nass|naß){_GERMAN}?|originalsubstanz)(?![a-z])"
    ),
}
# French and German abbreviations. Away from a unit, MS is a spectrometer and PH is acidity.
SHORT_BASES = {
    **dict.fromkeys(("MS", "PS", "SEC", "TS", "TM", "TG", "TR"), "dw"),
    **dict.fromkeys(("MF", "PF", "MH", "PH", "MB", "FRAIS", "HUMIDE", "BRUT"), "ww"),
    **dict.fromkeys(("FG", "FM", "FS", "NG", "OS"), "ww"),
}
_AFTER_MASS = re.compile(
    r"(?i)((?:/[\s(]*(?:10+ ?)?k?g|(?:per|par|pro|je) \w*g\w*?"
    r"|g ?\^?[-−⁻][1¹]|g[ _]k?g|pp[mb]|%)[)\]]?)"
    r"[\s,_-]*(?:de |sur |i\. ?(?:d\. ?)?)?"
    r"(\([a-z. ]{2,6}\)|[a-z]\.? ?[a-z]\.?|sec|frais|humide|brut)(?=[)\]]*$)"
)
_TERM = re.compile(r"(/)?\s*(?:(10+)\s*)?([^\W\d_]+|%)(?:\^?(-?[123])(?!\d))?[\s.*]*")
_CONCENTRATION = (
    r"(?:[munpfkµμ]?(?:g|mol|Bq)\s*(?:/|\sper\s).+"
    r"|[munpfkµμ]?(?:g|mol|Bq)[\s_.·]*(?:per_)?(?:[mk]?[gl])(?:\^?[-−⁻][1¹])?(?:[\s_].*)?"
    r"|pp[mbt](?:[\s_].*)?|(?-i:[munpµμ]M))"
)
_BARE_SUFFIX = re.compile(rf"(?i)^(.+?)(?:\s+[ie]n\s+|[\s_,/]+)({_CONCENTRATION})$")
_SHORT_SUFFIX = re.compile(
    r"(?i)^(.*(?:time|zeit|temps|start|end|duration|weight|mass|volume|blank)|t|dw|ww)"
    r"(?:\s+[ie]n\s+|[\s_,/]+)(d|days|h|hrs?|hours|min|minutes|weeks|[munkµμ]?g|mL"
    r"|j|jours|heures|semaines|tagen?|stunden|wochen)$"
)
# HOBOware ends each header with these.
_SERIAL_NUMBERS = re.compile(r" ?\((?:LGR|SEN) S/N[^)]*\)")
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


def _long_basis(text: str) -> str:
    """A unit with the MS of mg/kg MS, or the like, as dw or ww."""
    match = _AFTER_MASS.search(text)
    basis = match and SHORT_BASES.get(re.sub(r"[(). ]", "", match[2]).upper())
    if not match or not basis:
        return text
    return f"{text[: match.end(1)]} {basis}{text[match.end() :]}"


@lru_cache(maxsize=1024)
def spell(text: str, analyte: str | None = None) -> Spelling | None:
    """Understand a unit, or give None. A basis alone, such as 'dw', has no terms."""
    plain = unicodedata.normalize("NFKC", text.replace("Âµ", "µ").replace("Î¼", "µ"))
    plain = _long_basis(plain.translate(str.maketrans("μΜ−–·⋅∙_", "uu--    ")))
    plain, basis = split_basis(plain)
    plain = re.sub(r"(?i)\b(?:per|par|pro|je)\b", "/", plain.replace("**", "^"))
    # Brackets round one word: mg/(kg dw), µg(Cd)/L.
    plain = re.sub(r"\(\s*([^\W\d]+)\s*\)", r" \1", plain)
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
        # M1 and M2 are mussels or metabolites, and no powers of molarity.
        return names[0].endswith(("molar", "ppm", "ppb", "ppt")) and not str(text)[-1].isdigit()
    return len(names) == 2 and names[0].endswith(("g", "mol", "Bq", "Ci", "pm"))


def is_time_unit(text: str) -> bool:
    known = spell(text)
    return bool(
        known
        and [power for name, power in known.terms if name in _TIMES] == [1]
        and len(known.terms) == 1
    )


def units_in(text: str) -> list[str]:
    """The units of concentration that a sentence mentions."""
    return re.findall(r"(?i)\b(?:[munpµμ](?:g|mol)(?: ?/ ?[mk]?[gl]| [mk]?[gl]-1)|pp[mb])\b", text)


def basis_in(text: str) -> WeightBasis | None:
    """The weight basis that a sentence mentions. A dry season is none."""
    mentions = re.findall(
        rf"(?i)\b(?:[dwf]w|(?:dry|wet|fresh)[ -](?:weight|wt|mass)|(?:poids|mati[èe]re) \w+"
        rf"|\w+{_GERMAN})\b",
        text,
    )
    return split_basis(" ".join(mentions))[1]


@lru_cache(maxsize=4096)
def split_header(cell: str) -> tuple[str, str | None]:
    """A column's name and unit, from ``Cd (ng/L)``, ``Zn [mg/kg] dw`` or ``Cd_ppb``."""
    cell = " ".join(cell.replace("（", "(").replace("）", ")").split())
    cell = _long_basis(_unmangled(_SERIAL_NUMBERS.sub("", cell)))
    units: list[str] = []

    def take(match: re.Match[str]) -> str:
        inside = (match[1] or match[2] or "").strip()
        # The brackets of benzo[g]chrysene are part of its name.
        if cell[match.end() : match.end() + 1].isalpha() or not looks_like_unit(inside):
            return match[0]
        # A mass spectrometer's cell gas, not hours squared.
        if inside == "H2":
            return match[0]
        # Stunden only under a time. Elsewhere it is a standard, or a standard deviation.
        if inside.startswith("Std") and not re.match("(?i).*(?:zeit|dauer|time)|t\\b", cell):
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


def _unmangled(header: str) -> str:
    """``Cd (ug/g dw)`` from ``Cd..ug.g.dw.``, as R's ``make.names`` leaves it."""
    if re.search(r"[\s/(\[]", header):
        return header
    for dot in re.finditer(r"(?<=\w)\.+(?=[^\W\d])", header):
        unit = " ".join(re.sub(r"(?<=[gLl])\.+1(?!\d)", "-1", header[dot.end() :]).split("."))
        unit = " ".join(unit.split())
        bracketed = header.endswith(".") or len(dot[0]) > 1
        # Some locales turn the µ of µg into one more dot.
        whole = not re.match(r"(?:g|mol|M)\b", unit)
        if whole and (is_concentration(unit) or (bracketed and is_time_unit(unit))):
            unit = re.sub(r"^(\w+) (m?[lL]|k?g)\b(?!-)", r"\1/\2", unit)
            return f"{header[: dot.start()]} ({unit})"
    return header


def _names(word: str, analyte: str) -> bool:
    return name_key(symbol_of(word) or word) == name_key(symbol_of(analyte) or analyte)
