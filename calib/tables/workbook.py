"""One sheet of a workbook as typed cells."""

import io
import re
import zipfile
import zlib
from typing import Any
from xml.etree import ElementTree

from calib.errors import Finding, Fix, InputError, suggest
from calib.tables.cell_formats import as_shown, telling_formats
from calib.tables.cells import is_number
from calib.tables.findings import question
from calib.tables.names import name_key
from calib.tables.size_limits import check_bytes, check_size

_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_ATTRIBUTE = re.compile(rb"""\b([rst])=["']([^"']*)""")
_CONTENT = re.compile(rb"<(?:\w+:)?([fv])(?:\s[^>]*)?(?<!/)>([^<]*)")
_UNREAD = re.compile(rb"""t=["']e["']|f>\s*(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></|</(?:\w+:)?c>)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_RECALCULATES = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_STYLES, _BOOK = "xl/styles.xml", "xl/workbook.xml"


_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, ElementTree.ParseError),
    *(OSError, EOFError, KeyError, RuntimeError),
)


def names_of_sheets(data: bytes, label: str) -> list[str]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _sheet_parts(data, label)
        return CalamineWorkbook.from_filelike(io.BytesIO(data)).sheet_names
    except (CalamineError, *_DAMAGE):
        return []


def read_workbook(
    data: bytes, sheet: str | None, label: str
) -> tuple[str, list[list[Any]], tuple[Finding, ...]]:
    """A sheet's name, rows and findings. Without ``sheet``, only one sheet may hold numbers."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        parts = _sheet_parts(data, label) if data.startswith(b"PK") else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))

        def load(name: str) -> Any:
            _check_extent(parts.get(name, b""), f"{label}, sheet '{name}'")
            return book.get_sheet_by_name(name)

        names = book.sheet_names
        hidden = {s.name for s in book.sheets_metadata if s.visible != SheetVisibleEnum.Visible}
        if sheet is None:
            chosen = [n for n in names if len(names) == 1 or _has_numbers(load(n))] or names
            problem = "This workbook has several sheets."
            chosen.sort(key=lambda name: name in hidden)
            listed = (f"{name} (hidden)" if name in hidden else name for name in chosen)
            remedy = f"Say which with 'sheet': {', '.join(listed)}."
        else:
            alike = [name for name in names if name_key(name) == name_key(sheet)]
            chosen = [sheet] if sheet in names else alike
            problem, remedy = f"There is no sheet '{sheet}'.", suggest(sheet, names)
        if len(chosen) != 1:
            fixes = [Fix(f"Read the sheet '{n}'", ("sheet",), n) for n in chosen or names]
            raise InputError(problem, label, remedy, fixes=fixes)
        cells = load(chosen[0]).to_python(skip_empty_area=False)
        formats = telling_formats(parts.get(_STYLES, b""))
    except (CalamineError, *_DAMAGE) as error:
        raise InputError(
            f"Cannot open this workbook ({error}).",
            label,
            "Save it again as .xlsx without a password, or as CSV.",
        ) from None
    name, uncalculated = chosen[0], bool(_RECALCULATES.search(parts.get(_BOOK, b"")))
    _show_unread(cells, parts.get(name, b""), formats, uncalculated)
    return name, cells, (_hidden(name, label, sheet is not None),) if name in hidden else ()


def _hidden(name: str, label: str, named: bool) -> Finding:
    message = f"The sheet that is read, '{name}', is hidden in the workbook"
    if named:
        return Finding("note", f"{message}.", label)
    fix = Fix("If it holds the current data, name it", ("sheet",), name)
    return question("warning", f"{message}; no visible sheet holds numbers.", label, "", [fix])


def _has_numbers(sheet: Any) -> bool:
    return any(is_number(str(cell)) for row in sheet.to_python() for cell in row)


def _sheet_parts(data: bytes, label: str) -> dict[str, bytes]:
    """The XML of each sheet of an .xlsx file by name, and those of its styles and of the whole."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(part.file_size for part in archive.infolist()), label, " when unpacked")
        if _BOOK not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        paths = {link.attrib["Id"]: link.attrib["Target"] for link in links}
        shared = {n: archive.read(n) for n in (_STYLES, _BOOK) if n in archive.namelist()}
        return shared | {
            sheet.attrib["name"]: archive.read("xl/" + re.sub("^/?xl/", "", paths[link]))
            for sheet in ElementTree.fromstring(shared[_BOOK]).findall("*/{*}sheet")
            for key, link in sheet.attrib.items()
            if key.endswith("}id") and link
        }


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def _check_extent(xml: bytes, label: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray far cell could take all memory."""
    height, columns = 0, set()
    for cell in _FILLED.finditer(xml):
        height = max(height, int(cell[2]))
        columns.add(cell[1])
    check_size(height - 1, max(map(_column_number, columns), default=0), label)


def _show_unread(
    cells: list[list[Any]], xml: bytes, formats: dict[bytes, str], uncalculated: bool
) -> None:
    """Put in errors and formulas without a result, which read as empty, and what formats say.

    Programs that cannot calculate store 0 as each result, and mark the workbook ``uncalculated``.
    """
    if not formats and not _UNREAD.search(xml) and not (uncalculated and _FORMULA.search(xml)):
        return
    for match in _CELL.finditer(xml):
        keys, content = dict(_ATTRIBUTE.findall(match[1])), dict(_CONTENT.findall(match[2]))
        if not (address := re.fullmatch(rb"([A-Z]+)(\d+)", keys.get(b"r", b""))):
            continue
        row, column = int(address[2]) - 1, _column_number(address[1]) - 1
        kind, value = keys.get(b"t", b"n"), content.get(b"v", b"")
        if uncalculated and value == b"0" and _FORMULA.search(match[2]):
            kind, value = b"e", b""
        if kind == b"e" or (b"f" in content and not value and kind != b"str"):
            cells += [[] for _ in range(row + 1 - len(cells))]
            cells[row] += [""] * (column + 1 - len(cells[row]))
            cells[row][column] = (value or b"=" + content.get(b"f", b"")).decode(errors="replace")
        elif kind == b"n" and value and (code := formats.get(keys.get(b"s", b"0"))):
            number = cells[row][column]
            cells[row][column] = as_shown(number, code) if type(number) in (int, float) else number
