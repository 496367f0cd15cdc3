"""Finding a study file, and reading its TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

from calib.errors import InputError, suggest
from calib.files import datasets
from calib.tables.sheets import decode


def shipped_studies() -> dict[str, Path]:
    """The studies that come with calib, by name."""
    paths = sorted(datasets().glob("*/*.toml"), key=lambda path: path.stem)
    return {path.stem: path for path in paths if b"\n[sites." in path.read_bytes()}


def find_study(study: str | Path) -> Path:
    """The file for a path, a folder or the name of a shipped study."""
    path, shipped = Path(study), shipped_studies()
    try:
        if path.is_file():
            return path
        files = sorted(p for p in path.glob("*.toml") if p.name != "pyproject.toml")
    except (OSError, ValueError):
        files = []
    for name in ("study.toml", f"{path.absolute().name}.toml"):
        if path / name in files:
            return path / name
    if len(files) == 1:
        return files[0]
    if files:
        remedy = f"Name one: {', '.join(file.name for file in files)}."
        raise InputError("This folder has several study files.", str(study), remedy)
    if str(study) in shipped:
        return shipped[str(study)]
    raise InputError(
        "There is no such study file, folder with one, or shipped study.",
        str(study),
        f"Start one with 'calib init', or use a shipped one. {suggest(str(study), shipped)}",
    )


def parse_toml(data: bytes, label: str) -> dict[str, Any]:
    """A TOML document in any encoding that a table may have."""
    if not label.lower().endswith((".toml", ".txt")) and data.startswith(b"PK"):
        raise InputError("This is a table, not a study file.", label, "Start with 'calib init'.")
    text = re.sub(r"\r+\n?", "\n", decode(data, label))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1] if at else ""
        remedy = 'Each line is a [heading] or key = value, with text in "quotes".'
        if label.lower().endswith((".csv", ".tsv")):
            remedy = "A study file names the tables. Start one with 'calib init'."
        elif "\\" in line:
            remedy = "Write paths with forward slashes."
        elif re.search("[“”‘’]", line):
            remedy = 'Use straight quotes (").'
        elif re.search(r"=\s*\d+,\d", line):
            remedy = "Write numbers with a decimal point."
        raise InputError(f"This is not valid TOML: {error}.", label, remedy) from None
