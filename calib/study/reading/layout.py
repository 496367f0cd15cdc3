"""Where each analyte's values are in a wide or a long table."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

from calib.errors import Fix, InputError
from calib.study.analytes import analyte_key, canonical_analyte, is_element, medium_of
from calib.study.reading.summary_columns import statistic_of
from calib.tables.cells import DATE_LIKE, NON_DETECT, WITH_SPREAD, is_missing, is_number
from calib.tables.findings import Log, some
from calib.tables.names import name_key
from calib.tables.table import Table
from calib.tables.timeline import TIME_COLUMNS
from calib.tables.unit_spelling import is_concentration, spell

UNNAMED = "chemical"
SITE = ("site", "station", "site name", "site id")
MEDIUM = ("table", "medium", "matrix", "route", "compartment", "sample type")
GROUPS = (
    *("treatment", "dose", "group", "location", "tank", "cage"),
    *("species", "organ", "tissue", "fraction", "type"),
)
ANALYTE = (
    *("analyte", "element", "metal", "chemical", "compound", "substance"),
    *("parameter", "variable", "determinand", "isotope", "radionuclide"),
)
VALUE = ("value", "concentration", "conc", "result")
LOD = (
    *("detection limit", "lod", "mdl", "dl", "limit of detection", "method detection limit"),
    *("limit detection", "nachweisgrenze", "limite de détection"),
)
LOQ = (
    *("loq", "reporting limit", "quantification limit", "limit of quantification"),
    *("rl", "mrl", "pql", "lor", "limit quantification", "quantitation limit"),
    *("bestimmungsgrenze", "limite de quantification"),
)
# Columns that describe a value. In a wide table they may carry the analyte's name: Cd_flag.
COMPANIONS = {
    "unit": ("unit", "units", "uom", "result unit", "result units", "unit of measure"),
    "basis": ("basis", "weight basis"),
    "limit": (*LOD, *LOQ),
    "limit unit": ("limit unit", "limit units", "detection limit unit"),
    "limit type": ("limit type", "detection limit type"),
    "qualifier": ("qualifier", "flag", "qual", "sign", "remark code", "lab qualifier"),
    "censored": ("censored", "cen", "non-detect", "bdl", "below lod"),
    "detected": ("detected", "detect", "detect flag"),
}
_OTHER = re.compile(
    r"(?:rep|replicate|sample|lab|animal|individual|specimen|probe|batch|run|row|record|bottle)?"
    r"(?:id|no|nr|number|name|code|#)?|notes?|comments?|remarks?|index|unnamed:\d+|count|n|year|month"
    r"|temp|temperature|salinity|ph|depth|lat|latitude|lon|long|longitude|sex|age|timeunits?|duration"
    r"|(?:dry|wet|fresh|body|shell)?(?:weight|mass|length|wt)|dw|ww|dilution(?:factor)?"
)
# A blank in English, French or German, as a label or within a column's name.
BLANK = re.compile(
    r"(?i)(?<![a-z])(?:(?:field|lab|trip|dgt)?(?:blanks?|blk)|blancs?|(?:feld)?blind(?:wert|probe))"
    r"(?![a-z])(?![\s_-]*(?:corr|subtr))"
)
_STRUCTURE = {
    name_key(name)
    for names in (TIME_COLUMNS, SITE, MEDIUM, GROUPS, *COMPANIONS.values())
    for name in names
} | {name_key(f"{limit} {word}") for limit in (*LOD, *LOQ) for word in ("unit", "units", "uom")}
_DESCRIBING = tuple(name_key(name) for names in COMPANIONS.values() for name in names)


@dataclass(frozen=True)
class Slot:
    """One analyte's cells. Several ``columns`` are a fault, unless they are replicates."""

    name: str
    columns: tuple[int, ...]
    rows: Sequence[int]
    # Whether a companion column without an analyte's name can be about this one only.
    alone: bool = True
    replicate: bool = False
    # A column of numbers that nothing shows to be a chemical.
    doubtful: bool = False


def choose_fixes(table: Table, column: int, labels: Sequence[str]) -> list[Fix]:
    key = "where", table.title(column)
    return [Fix(f"Use only the rows for {label}", key, label) for label in labels[:12] if label]


def companion(table: Table, slot: Slot, aliases: Sequence[str]) -> tuple[int | None, bool]:
    """A column that describes the slot's values, and whether it is the slot's own."""
    own = table.find(*_owned(table.names[slot.columns[0]], slot.name, *aliases))
    return (own, True) if own is not None else (table.find(*aliases), slot.alone)


def companions(table: Table, slot: Slot, aliases: Sequence[str]) -> list[tuple[int, bool]]:
    """Like ``companion``, with every such column. A shared one may be about other analytes."""
    own = table.find_all(*_owned(table.names[slot.columns[0]], slot.name, *aliases))
    shared = table.find_all(*aliases) if slot.alone or not own else []
    return [(column, True) for column in own] + [(column, slot.alone) for column in shared]


@lru_cache(maxsize=1024)
def _owned(header: str, analyte: str, *aliases: str) -> tuple[str, ...]:
    """Each alias with its owner's name before it, and after it."""
    names = dict.fromkeys((header, analyte))
    return tuple(x for n in names for a in aliases for x in (f"{n} {a}", f"{a} {n}"))


def is_structure(table: Table, name: str) -> bool:
    """Whether a name is one that the reader knows for anything but a group or an analyte."""
    key = name_key(name)
    if key in _STRUCTURE or key in map(name_key, (*ANALYTE, *VALUE)):
        return key not in map(name_key, GROUPS)
    return is_companion(table, name)


def is_other_quantity(name: str) -> bool:
    """Whether a name is a usual one for something that is no concentration, such as a depth."""
    return bool(name and _OTHER.fullmatch(name_key(name)))


def is_companion(table: Table, name: str) -> bool:
    """Whether a name is that of a unit, limit or flag, perhaps with another column's name."""
    key = name_key(name)
    rests = {
        rest for word in _DESCRIBING for rest in (key.removeprefix(word), key.removesuffix(word))
    }
    if not (rests := rests - {key}):
        return False
    owners = {name_key(text) for other in table.names for text in (other, canonical_analyte(other))}
    return bool(rests & {"", *owners})


def value_columns(table: Table, wanted: Collection[str]) -> list[int]:
    """The columns that surely hold concentrations."""
    keys = set(map(analyte_key, wanted))
    named = [
        column
        for column, name in enumerate(table.names)
        if analyte_key(name) in keys or is_element(name) or is_concentration(table.unit(column))
        if not is_structure(table, name) and _is_analyte(table, column)
    ]
    plain = table.find_all(*VALUE)
    return plain if plain and table.find_all(*ANALYTE) else named or plain


def number_columns(table: Table) -> list[int]:
    """The columns that could hold concentrations."""
    named = (c for c, name in enumerate(table.names) if name and not is_structure(table, name))
    return [
        c for c in named if name_key(table.names[c]) not in _STRUCTURE and _is_analyte(table, c)
    ]


def find_slots(table: Table, kind: str, log: Log, unnamed: str = UNNAMED) -> dict[str, Slot]:
    """Each analyte that has a value, by its key. A lone ``value`` column is ``unnamed``."""
    analyte = _analyte_column(table)
    values = [column for column in map(table.find, VALUE) if column is not None]
    # Beside a column named for an analyte, 'concentration' is something else, such as a dose.
    named = analyte is None and any(
        (is_element(name) and _is_analyte(table, column) and len(name) > 1)
        or analyte_key(name) == analyte_key(unnamed)
        for column, name in enumerate(table.names)
    )
    if named or not values:
        if analyte is not None and len(set(map(analyte_key, table.columns[analyte]))) > 1:
            raise InputError(
                "This column names the analytes, but no column is named 'value'.",
                table.place(column=analyte),
                'Rename the one that holds them, or use columns = { "its name" = "value" }.',
                fixes=[
                    table.rename(column, "value", f"'{table.title(column)}' holds the values")
                    for column, name in enumerate(table.names)
                    if not is_structure(table, name) and _is_analyte(table, column)
                ],
            )
        slots = _wide(table, kind, log)
    elif len(values) > 1:
        first, second = (table.names[column] for column in values[:2])
        raise InputError(
            f"Both '{first}' and '{second}' could hold the measured values.",
            table.label,
            f'Rename the other, or leave it out as in columns = {{ {second} = "" }}.',
            fixes=[table.rename(c, "", f"Leave out '{table.title(c)}'") for c in values[::-1]],
        )
    elif analyte is not None:
        slots = _long(table, analyte, values[0], kind, log)
    else:
        slots = {analyte_key(unnamed): Slot(unnamed, (values[0],), range(len(table)))}
    if not slots:
        raise InputError(
            f"There are no concentrations among the columns {', '.join(table.names[:30])}.",
            table.label,
            "Give a column for each analyte, or the two columns 'analyte' and 'value'.",
        )
    return slots


def _analyte_column(table: Table) -> int | None:
    """The first column that names analytes. Another must not part their rows further."""
    found = [column for column in map(table.find, ANALYTE) if column is not None]
    for other in found[1:]:
        pairs = {p for p in zip(table.columns[found[0]], table.columns[other], strict=True) if p[1]}
        if len(pairs) > len({name for name, _ in pairs}):
            raise InputError(
                f"This column divides the rows of one '{table.names[found[0]]}'.",
                table.place(column=other),
                f'Choose rows with where = {{ {table.names[other]} = "..." }}.',
                table.title(other),
                choose_fixes(table, other, sorted({label for _, label in pairs})),
            )
    return found[0] if found else None


def _of_kind(names: Collection[str], kind: str, place: str, log: Log) -> set[str]:
    """The names to read as ``kind``. One sheet may hold DGT_Cu beside SS_Cu and plain Cu."""
    media = {name: medium_of(name) for name in names}
    own, plain = ({name for name in names if media[name] == m} for m in (kind, None))
    if set(map(analyte_key, own)) & set(map(analyte_key, plain)):
        return own
    others = set(names) - own - plain
    if own or set(map(analyte_key, others)) & set(map(analyte_key, plain)):
        return own | plain
    if len({media[name] for name in others}) > 1:
        raise InputError(
            f"It is not clear which of {', '.join(sorted(others)[:8])} are {kind}.",
            place,
            f"Name them like {kind}_Cu.",
        )
    if others:
        message = f"{', '.join(sorted(others))}: read as {kind}, although named for another medium."
        log.warn(message, place, "Check that it is the right table.")
    return set(names)


def _long(table: Table, analyte: int, value: int, kind: str, log: Log) -> dict[str, Slot]:
    rows: dict[str, list[int]] = {}
    faults = []
    chosen = _of_kind(set(table.columns[analyte]), kind, table.label, log)
    if blanks := set(filter(BLANK.search, chosen)):
        message = f"Rows for {some(sorted(blanks))} are left out, and are not subtracted."
        remedy = "If the results are not yet corrected, subtract the blanks in the file."
        log.warn(message, table.place(column=analyte), remedy)
        chosen -= blanks
    for index, name in enumerate(table.columns[analyte]):
        if name_key(name):
            if name in chosen:
                rows.setdefault(analyte_key(name), []).append(index)
        elif not is_missing(table.columns[value][index]):
            faults.append((index, "This value has no analyte.", "Fill it in on every row."))
    table.refuse(analyte, faults, table.fill_down(analyte))
    names = table.columns[analyte]
    return {key: Slot(canonical_analyte(names[at[0]]), (value,), at) for key, at in rows.items()}


def _wide(table: Table, kind: str, log: Log) -> dict[str, Slot]:
    described = {
        name_key(text)
        for name in {*table.names, *map(canonical_analyte, table.names)}
        for aliases in COMPANIONS.values()
        for alias in aliases
        for text in (f"{name} {alias}", f"{alias} {name}")
    }
    candidates = {}
    for column, name in enumerate(table.names):
        if not name or name_key(name) in _STRUCTURE or name_key(name) in described:
            continue
        if name_key(name) not in VALUE and _is_analyte(table, column):
            candidates[column] = name
    chosen = _of_kind(candidates.values(), kind, table.label, log)
    found: dict[str, list[int]] = {}
    for column, name in candidates.items():
        if name in chosen:
            found.setdefault(analyte_key(name), []).append(column)
    rows, alone = range(len(table)), len(candidates) == 1
    return {
        key: Slot(canonical_analyte(table.names[columns[0]]), tuple(columns), rows, alone)
        for key, columns in found.items()
    }


def _is_analyte(table: Table, column: int) -> bool:
    name, unit = table.names[column], table.unit(column)
    if unit and (known := spell(unit)) and len(known.terms) == 1:
        if not known.terms[0][0].endswith(("molar", "ppm", "ppb", "ppt", "percent")):
            return is_element(name)
    elif unit and re.match("[°º℃]", unit):
        return False
    if statistic_of(table, column):
        return False
    if _OTHER.fullmatch(name_key(name)) and not (name == "N" and unit):
        return False
    cells = table.columns[column]
    if BLANK.search(name) or (cells and DATE_LIKE.match(cells[0])):
        return False
    # A bare letter over other letters is a column of codes, not boron or uranium.
    sure = len(name) > 1 or unit or all(map(is_missing, cells))
    return bool(is_element(name) and sure) or any(
        is_number(cell) or NON_DETECT.fullmatch(cell) or WITH_SPREAD.fullmatch(cell)
        for cell in set(cells)
    )
