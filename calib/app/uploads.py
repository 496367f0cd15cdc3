"""Files on their way into a study folder, and the folder on its way out."""

import os
import unicodedata
import zipfile
import zlib
from itertools import count
from pathlib import Path
from typing import IO

from calib.app.confinement import inside, is_inside, is_portable, safe_name
from calib.app.workspace import StudyFolder, unused_folder
from calib.app.zip_names import members
from calib.errors import InputError
from calib.folders.paths import SUPERSEDED
from calib.folders.writing import held, save_edit, write_new
from calib.study.loading.study_file import parse_toml

LIMIT = 50_000_000
TOO_LARGE = f"This is past the upload limit of {LIMIT / 1e6:g} MB. Copy it into the study's folder."
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".rdb", ".xlsx", ".xlsm", ".xls", ".ods")
REPLACED = "replaced"
_MOST_FILES = 2000


def add_file(folder: StudyFolder, name: str, data: bytes) -> str:
    """Save a table or a study file, and say what was done. What it replaces is kept."""
    name = _kept_name(unicodedata.normalize("NFC", name))
    if len(data) > LIMIT:
        raise InputError(TOO_LARGE, name)
    if not data.strip():
        raise InputError("This is empty.", name, "Save it again, with its cells.")
    if name.lower().endswith(".toml"):
        parse_toml(data, name)
        name = folder.settings.path.name
    elif not name.lower().endswith(TABLE_SUFFIXES):
        remedy = f"Give a study.toml, or one of: {', '.join(TABLE_SUFFIXES)}."
        raise InputError("This is not a table.", name, remedy)
    target, said = inside(folder.root, folder.path / name), f"Added {name}."
    with held(folder.path):
        if target.is_file() and (old := target.read_bytes()) != data:
            shelf = folder.output(REPLACED)
            names = (f"{target.stem}-{number}{target.suffix}" for number in count(1))
            kept = next(each for each in names if not (shelf / each).exists())
            write_new(shelf, {kept: old})
            said = f"Replaced {name}. The earlier one is now {REPLACED}/{kept}."
        save_edit(folder.path / name, data)
    return said


def unpack(root: Path, name: str, file: Path) -> StudyFolder:
    """A new study from the tables and settings in a zip file. Its results are left out."""
    try:
        with zipfile.ZipFile(file) as archive:
            every = members(archive)
            parts = {
                path: part
                for path, part in every.items()
                if path.suffix.lower() in (*TABLE_SUFFIXES, ".toml")
            }
            if len(parts) > _MOST_FILES or sum(p.file_size for p in parts.values()) > 4 * LIMIT:
                raise InputError("This is too large when unpacked.", name, "Unpack it yourself.")
            if any(path.is_absolute() or ".." in path.parts for path in parts):
                raise InputError("This names files outside its own folder.", name)
            tomls = [path for path in parts if path.suffix == ".toml"]
            if not tomls:
                raise InputError("This holds no study file.", name, "Start a study instead.")
            top = min(tomls, key=lambda path: len(path.parts)).parent
            outputs = {path.parent for path in every if path.name == "posterior.nc"} - {top}
            files: dict[str, bytes] = {}
            for path, part in parts.items():
                if path.is_relative_to(top) and not any(map(path.is_relative_to, outputs)):
                    kept = "/".join(_kept_name(each) for each in path.relative_to(top).parts)
                    if kept in files:
                        raise InputError(f"Two files would be named {kept}.", name, "Rename one.")
                    files[kept] = archive.read(part)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(f"Cannot open this zip file ({error}).", name) from None
    folder = unused_folder(root, Path(safe_name(name)).stem)
    write_new(folder.path, files)
    return folder


def _kept_name(name: str) -> str:
    return name if is_portable(name) else safe_name(name) or "_"


def pack(root: Path, folder: Path, into: IO[bytes]) -> None:
    """Zip a folder, without links that lead outside ``root``, hidden folders or old results."""
    with zipfile.ZipFile(into, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for parent, folders, files in os.walk(inside(root, folder)):
            folders[:] = [name for name in folders if name[0] != "." and name != SUPERSEDED]
            for path in (Path(parent, name) for name in sorted(files) if name[0] != "."):
                if is_inside(root, path) and path.is_file():
                    archive.write(path, Path(folder.name, path.relative_to(folder)))
