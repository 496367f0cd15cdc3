"""Where a command writes, and its hold on that folder."""

from contextlib import ExitStack
from pathlib import Path

import calib
from calib.folders.writing import held

# Whatever is entered here is left when the command ends.
UNTIL_THE_END = ExitStack()


def beside(fit: Path, out: Path | None, inside: str = "") -> Path:
    """Where results of a saved fit go: ``out``, or the fit's own folder or one inside it."""
    return out or (fit if fit.is_dir() else fit.parent) / inside


def open_fit(fit: Path, out: Path) -> "calib.Fit":
    """A saved fit. No other can take its place in ``out`` before this command has written there."""
    from calib.store import locate

    locate(fit)
    UNTIL_THE_END.enter_context(held(out))
    return calib.load_fit(fit)
