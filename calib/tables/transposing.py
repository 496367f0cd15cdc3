"""A sheet whose first column holds the names, as one whose first row does."""

from dataclasses import replace

from calib.errors import Finding
from calib.tables.cells import is_datum, is_missing, is_number
from calib.tables.header import is_time_name
from calib.tables.sheets import Sheet
from calib.tables.size_limits import check_size
from calib.tables.unit_spelling import is_time_unit, looks_like_unit

# A table with more rows than this has its samples in them.
_MOST_ROWS = 300


def upright(sheet: Sheet, label: str) -> Sheet:
    """The sheet as it is, unless a name such as ``Day`` is followed along its row by times."""
    if not 1 < len(sheet.rows) <= _MOST_ROWS:
        return sheet
    left = min(next(at for at, cell in enumerate(cells) if cell) for _, cells in sheet.rows)
    rows = [(number, cells[left:]) for number, cells in sheet.rows]
    body = [(n, cells) for n, cells in rows if any(cells[1:]) and not cells[0].startswith("#")]
    if not _is_transposed([cells for _, cells in body]):
        return sheet
    first = next(at for at, (_, cells) in enumerate(body) if cells[0])
    body, widths = body[first:], {len(cells) for _, cells in body[first:]}
    if len(widths) > 1 and sheet.delimiter == " ":
        return sheet
    width = max(widths)
    check_size(width - 1, len(body), label)
    columns = zip(*(cells + [""] * (width - len(cells)) for _, cells in body), strict=True)
    message = (
        "The table is transposed: its first column is read as the header, and each further column "
        "as a row of data."
    )
    findings = [Finding("note", message, label)]
    if len(widths) > 1:
        message = "Some rows have fewer cells than others; their last count as missing."
        findings.append(Finding("warning", message, label, "Check that no value has shifted."))
    position = {number: at for at, (number, _) in enumerate(body)}
    return replace(
        sheet,
        rows=[(n, list(cells)) for n, cells in enumerate(columns, left + 1) if any(cells)],
        percentages=frozenset(
            (at + 1, position[n]) for n, at in sheet.percentages if n in position
        ),
        findings=(*sheet.findings, *findings),
        transposed=True,
        remarks=tuple(" ".join(cells) for number, cells in rows if number not in position),
    )


def _is_transposed(rows: list[list[str]]) -> bool:
    times = [cells for cells in rows if is_time_name(cells[0]) and _holds_times(cells[1:])]
    if not times or len(rows) < 2:
        return False
    # A title may read "Date, 2024-05-01" above an ordinary header.
    if any(is_datum(cells[0]) or any(map(_heads_times, cells[1:])) for cells in rows):
        return False
    count = max(sum(map(is_datum, cells)) for cells in rows)
    return 2 * sum(map(bool, times[0][1:])) > count


def _heads_times(cell: str) -> bool:
    return is_time_name(cell) and not looks_like_unit(cell)


def _holds_times(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    if filled and looks_like_unit(filled[0].strip("()[] ")) and not is_datum(filled[0]):
        filled.pop(0)
    # A unit may stand before or after the number: Day 5, 24 h.
    words = [word for cell in filled if not is_datum(cell) for word in cell.split()]
    return bool(filled) and all(is_number(word) or is_time_unit(word) for word in words)
