"""A TOML file that is edited a key at a time, so that all else in it stays as it was written."""

import hashlib
import json
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from calib.app.confinement import Keys, inside
from calib.errors import InputError
from calib.folders.writing import held, save_edit
from calib.study.analytes import analyte_key
from calib.study.loading.study_file import parse_toml
from calib.tables.sheets import decode, read_bytes

_BY_NAME = ("sites", "criteria", "priors")
_SHORT: dict[str, Any] = {"file": str, "rate": int | float}


def value_at(document: Any, keys: Keys) -> Any:
    """What stands at a key path, or None. A bare path is a ``file``, and a number its ``rate``."""
    for key in keys:
        if isinstance(document, _SHORT.get(key, ())):
            continue
        document = document.get(key) if isinstance(document, Mapping) else None
    return document


def table_of(document: Any, heading: str, analyte: str) -> Keys:
    """An analyte's table under a heading, as the file spells it."""
    written = value_at(document, (heading,))
    names = written if isinstance(written, Mapping) else ()
    return heading, next((n for n in names if analyte_key(n) == analyte_key(analyte)), analyte)


def mark(value: Any) -> str:
    """Stands for a value that a page showed, to tell later whether it has changed."""
    return hashlib.sha256(_content(value).encode()).hexdigest()[:16]


def changed_outside(place: str, remedy: str = "Edit what is there now.") -> InputError:
    problem = "This was changed outside this page, so your edit was not saved."
    return InputError(problem, place, remedy)


@dataclass(frozen=True)
class SettingsFile:
    """Each call reads the disk afresh. A file that is not there is empty."""

    root: Path
    path: Path

    def _bytes(self) -> bytes:
        there = inside(self.root, self.path).exists()
        return read_bytes(self.path, self.path.name) if there else b""

    def text(self) -> str:
        return decode(self._bytes(), self.path.name).replace("\r\n", "\n")

    def read(self) -> dict[str, Any]:
        return parse_toml(self._bytes(), self.path.name)

    def set(self, keys: Keys, value: Any) -> None:
        """None removes the key."""
        with self.editing() as document:
            put(document, keys, value)

    @contextmanager
    def editing(self) -> Iterator[tomlkit.TOMLDocument]:
        """Give the document, and save it if the block finishes."""
        before = self._bytes()
        parse_toml(before, self.path.name)
        try:
            document = tomlkit.parse(decode(before, self.path.name).replace("\r\n", "\n"))
            yield document
            text = tomlkit.dumps(document)
            whole = _content(parse_toml(text.encode(), "")) == _content(document.unwrap())
        except TOMLKitError:
            whole = False
        if not whole:
            remedy = "Change it in the file's text."
            raise InputError("The form cannot edit this layout.", self.path.name, remedy)
        self._write(text, before)

    def replace(self, text: str, seen: str) -> None:
        """Save a whole text in place of the one that had the mark ``seen``."""
        before = self._bytes()
        if mark(self.text()) != seen:
            raise changed_outside(self.path.name, "Copy your text, and reload the page.")
        self._write(text.replace("\r\n", "\n"), before)

    def _write(self, text: str, before: bytes) -> None:
        ending = "\r\n" if b"\r\n" in before else "\n"
        with held(self.path.parent):
            if self._bytes() != before:
                raise changed_outside(self.path.name)
            save_edit(self.path, text.replace("\n", ending).encode("utf-8", "replace"))


def _content(document: Any) -> str:
    return json.dumps(document, default=str, sort_keys=True)


def put(document: MutableMapping[str, Any], keys: Keys, value: Any) -> None:
    """Set or remove a key, making the tables on the way and removing those left empty."""
    if value is None and value_at(document, keys) is None:
        return
    tables = [document]
    for depth, key in enumerate(keys[:-1]):
        parent, old = tables[-1], tables[-1].get(key)
        if not isinstance(old, MutableMapping):
            headed = depth == 0 or (depth == 1 and keys[0] in _BY_NAME)
            inline = not headed or _has_no_heading(document, keys[0])
            parent[key] = _written(_spelled_out(old)) if inline else tomlkit.table()
        tables.append(parent[key])
    if value is not None:
        tables[-1][keys[-1]] = _written(value)
        return
    del tables[-1][keys[-1]]
    for table, key in reversed(list(zip(tables, keys[:-1], strict=False))):
        emptied = isinstance(table[key], tomlkit.items.InlineTable) or "#" not in _text(table[key])
        if len(table[key]) or not emptied:
            break
        del table[key]


def _has_no_heading(document: Any, name: str) -> bool:
    """A heading inside such a table would take in the lines that follow it."""
    return any(
        key and key.key == name and (key.is_dotted() or isinstance(item, tomlkit.items.InlineTable))
        for key, item in document.body
    )


def _text(table: Any) -> str:
    return table.as_string() + table.trivia.comment if hasattr(table, "trivia") else "#"


def _spelled_out(short: Any) -> dict[str, Any]:
    """A path stands for a table's file, and a number for a growth rate."""
    if short is None:
        return {}
    plain = short.unwrap() if hasattr(short, "unwrap") else short
    return {"file" if isinstance(plain, str) else "rate": plain}


def _written(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    table = tomlkit.inline_table()
    table.update({key: _written(each) for key, each in value.items()})
    return table
