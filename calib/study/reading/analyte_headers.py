"""Headers that say more than an analyte's name: an isotope, a replicate or a weight basis."""

import re
from collections.abc import Collection
from dataclasses import replace
from string import ascii_lowercase

from calib.errors import InputError
from calib.study.analytes import analyte_key, canonical_analyte, is_element
from calib.study.reading.layout import UNNAMED, Slot
from calib.tables.cells import is_missing
from calib.tables.findings import Log, some
from calib.tables.names import occurs_in_nature, symbol_of
from calib.tables.table import Table
from calib.tables.unit_spelling import WeightBasis, is_concentration, spell, split_basis

Slots = dict[str, Slot]

# 111Cd [He], 75 -> 91 As [O2], Cd111(KED), or an emission line such as Cd 228.802
_INSTRUMENT = re.compile(
    r"(?:(?P<before>\d{1,3})(?: ?-> ?\d+)?[ _-]?)?(?P<symbol>[A-Z][a-z]?)"
    r"(?:[ _-]?(?P<after>\d{1,3})(?P<line>[.,]\d+(?: ?nm)?)?)?"
    r"(?P<mode> ?[\[(][^])]*[])]|[ _-]+(?i:he|h2|o2|ked|std|drc|no ?gas|axial|radial))?"
)
_NUMBERED = re.compile(r"(.*?)(?:[\s_.#(-]*(\d\d?)|(?:^|[\s_.(-]+)([A-Za-z]))\)?")
_REPLICATE = re.compile(
    r"(?i)r|rep|repl|replicate|animal|individual|specimen|oyster|mussel|clam|fish|snail|worm"
)


def settled(
    table: Table, slots: Slots, wanted: Collection[str], basis: WeightBasis | None, log: Log
) -> Slots:
    """Slots under the names of their analytes. ``wanted`` are those that the study lists."""
    keys = {analyte_key(name): canonical_analyte(name) for name in wanted}
    slots = _one_basis(table, slots, keys, basis, log)
    slots = _elements(table, _replicates(table, slots, keys, log), keys, log)
    sure = {key for key, slot in slots.items() if key in keys or _is_chemical(table, slot)}
    if not sure:
        return slots
    # A column of tank numbers must not make it doubtful whose flag a flag is.
    return {
        key: replace(slot, alone=slot.alone or sure == {key}, doubtful=key not in sure)
        for key, slot in slots.items()
        if key in sure or not _is_serial_number(table.columns[slot.columns[0]])
    }


def _is_chemical(table: Table, slot: Slot) -> bool:
    in_header = slot.name in map(canonical_analyte, (table.names[c] for c in slot.columns))
    return not in_header or is_element(slot.name) or is_concentration(table.unit(slot.columns[0]))


def _is_serial_number(cells: Collection[str]) -> bool:
    """Whether cells number tanks or animals: 1, 2, 3, 1, 2, 3."""
    labels = {cell for cell in set(cells) if not is_missing(cell)}
    return len(labels) < len(cells) and labels == {str(n + 1) for n in range(len(labels))}


def basis_of(table: Table, column: int) -> WeightBasis | None:
    """The weight basis in a column's header, with or without a unit."""
    known = spell(table.unit(column) or "")
    return (known and known.basis) or split_basis(table.names[column])[1]


def _one_basis(
    table: Table, slots: Slots, wanted: dict[str, str], basis: WeightBasis | None, log: Log
) -> Slots:
    found: Slots = {}
    for key, slot in slots.items():
        bare = split_basis(table.names[slot.columns[0]])[0]
        headed = key not in wanted and key == analyte_key(table.names[slot.columns[0]])
        if headed and (is_element(bare) or analyte_key(bare) in wanted):
            key, slot = analyte_key(bare), replace(slot, name=canonical_analyte(bare))
        columns = (*found[key].columns, *slot.columns) if key in found else slot.columns
        found[key] = replace(slot, columns=columns)
    for key, slot in found.items():
        chosen = tuple(column for column in slot.columns if basis_of(table, column) == basis)
        if basis and chosen and {basis_of(table, c) for c in slot.columns} == {"dw", "ww"}:
            found[key] = replace(slot, columns=chosen)
            message = f"Of the wet and dry columns, {basis} is read, as the study's unit says."
            log.note(message, table.label)
    return found


def _replicates(table: Table, slots: Slots, wanted: dict[str, str], log: Log) -> Slots:
    """Cd, Cd.1, Cd.2 as one slot; or Rep1, Rep2, Rep3, where there can be only one analyte."""
    families: dict[str, dict[str, int]] = {}
    for key, slot in slots.items():
        name = table.names[slot.columns[0]]
        if key not in wanted and key == analyte_key(name) and (match := _NUMBERED.fullmatch(name)):
            number = int(match[2]) if match[2] else ascii_lowercase.index(match[3].lower()) + 1
            families.setdefault(match[1], {})[key] = number
    slots, runs = dict(slots), {}
    for stem, members in families.items():
        numbers = sorted(members.values())
        # B and C alone are boron and carbon.
        unbroken = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        if (unbroken and numbers[0] <= (2 if stem else 1)) or _REPLICATE.fullmatch(stem):
            runs[stem] = list(members)
    for stem, keys in runs.items():
        word = stem.rpartition(" " if " " in stem else "_")[0]
        names = [n for n in (stem, word) if n and (is_element(n) or analyte_key(n) in wanted)]
        only = list(wanted.values())
        if not only and _REPLICATE.fullmatch(stem):
            only = [UNNAMED]
        if names and not (len(names[0]) == 1 and wanted and analyte_key(names[0]) not in wanted):
            name = canonical_analyte(names[0])
        elif len(only) == 1 == len(runs) and analyte_key(only[0]) not in slots:
            name = only[0]
        else:
            continue
        if analyte_key(name) in slots:
            keys.append(analyte_key(name))
        if len(keys) > 1:
            columns = tuple(sorted(column for key in keys for column in slots.pop(key).columns))
            slots[analyte_key(name)] = Slot(name, columns, range(len(table)), False, True)
            titles = some(map(table.title, columns))
            if not wanted or analyte_key(name) in wanted:
                log.note(f"{titles} are read as replicates of {name}.", table.label)
    for key, slot in slots.items():
        if slot.columns[1:] and len({(table.names[c], table.unit(c)) for c in slot.columns}) == 1:
            slots[key] = replace(slot, replicate=True)
            log.note(
                f"The {len(slot.columns)} columns of {slot.name} are read as replicates.",
                table.label,
            )
    return slots


def _elements(table: Table, slots: Slots, wanted: dict[str, str], log: Log) -> Slots:
    """An instrument's isotope stands for its element, unless the study asks for the isotope."""
    offers: dict[str, list[str]] = {}
    for key, slot in slots.items():
        match = _INSTRUMENT.fullmatch(slot.name)
        if key in wanted or not match or not (symbol := symbol_of(match["symbol"])):
            continue
        mass = match["before"] or match["after"]
        natural = mass and (
            int(mass) > 160 if match["line"] else occurs_in_nature(symbol, int(mass))
        )
        if natural and (analyte_key(symbol) in wanted or match["mode"] or match["line"]):
            offers.setdefault(symbol, []).append(key)
    slots = dict(slots)
    for symbol, keys in offers.items():
        if analyte_key(symbol) in slots:
            continue
        if len(keys) == 1:
            slot = slots.pop(keys[0])
            slots[analyte_key(symbol)] = replace(slot, name=symbol)
            if not wanted or analyte_key(symbol) in wanted:
                log.note(f"'{slot.name}' is read as {symbol}.", table.label)
        elif analyte_key(symbol) in wanted:
            columns = list(dict.fromkeys(slots[key].columns[0] for key in keys))
            message = f"{symbol} could be any of {some(slots[key].name for key in keys)}."
            if len(columns) == 1:
                raise InputError(message, table.label, f"Name one of them {symbol}.")
            fixes = [table.rename(c, symbol, f"Use '{table.title(c)}'") for c in columns]
            raise InputError([table.ask("error", columns[0], message, *fixes)])
    return slots
