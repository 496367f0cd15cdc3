"""How large a table may be."""

from calib.errors import InputError

MAX_BYTES = 200_000_000
MAX_ROWS = 1_000_000
MAX_CELLS = 50_000_000

_REMEDY = "Remove what the study does not use, or average the record over longer steps."


def check_bytes(size: int, label: str, state: str = "") -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"This is past the limit of {MAX_BYTES / 1e6:g} MB{state}.", label, _REMEDY
        )


def check_size(rows: int, columns: float, label: str) -> None:
    """``rows`` does not count the header."""
    if rows > MAX_ROWS:
        raise InputError(f"This is past the limit of {MAX_ROWS:,} rows.", label, _REMEDY)
    if (rows + 1) * columns > MAX_CELLS:
        raise InputError(f"This is past the limit of {MAX_CELLS:,} cells.", label, _REMEDY)
