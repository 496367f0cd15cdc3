"""CSV files that spreadsheets and scripts read alike."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from calib.tables.cells import inert

# Columns that calib words itself, and may therefore spell in ASCII.
_OWN_WORDS = re.compile(r"(.*_)?unit|summary|prior|source")
_ASCII = str.maketrans(
    {"µ": "u", "μ": "u", "×": "x", "±": "+/-", "≤": "<=", "≥": ">=", "–": "-", "−": "-", "·": "*"}
)


def write_csv(table: pd.DataFrame, path: str | Path) -> Path:
    """Write a table without its index. Units are spelled in ASCII, such as ``ug/L``.

    Excel needs a byte-order mark to read UTF-8, but the mark spoils the first header for
    Python's csv module, so only a file with other characters left in it gets one.
    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    safe = table.copy()
    for place, (name, column) in enumerate(table.items()):
        if not pd.api.types.is_numeric_dtype(column):
            cell = _in_ascii if _OWN_WORDS.fullmatch(str(name)) else inert
            safe.isetitem(place, pd.Series([cell(x) for x in column], column.index, object))
    text = safe.rename(columns=inert).to_csv(index=False, lineterminator="\r\n")
    Path(path).write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))
    return Path(path)


def _in_ascii(cell: Any) -> Any:
    return inert(cell.translate(_ASCII)) if isinstance(cell, str) else cell
